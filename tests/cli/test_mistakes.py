from pathlib import Path

import pytest

from tests.formats.samples import wav


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("lm perplexity none text", "none: cannot read it"),
        ("lm network none net.slf", "none: cannot read it"),
        ("lm train a.wav lm.arpa", "a.wav: expected text, found binary data"),
        ("lm train text lm.arpa --vocabulary empty", "empty: has no words"),
        ("lm train text empty/lm.arpa", "empty/lm.arpa: cannot write it: a file stands where"),
        ("variants mine-rules empty rules.json", "empty: has no sentences"),
        ("corpus check a.wav", "a.wav: is a file, not a folder"),
        ("plot a.wav --start 0.5 --end 0.2 -o a.png", "a.wav: the end, 0.2 s, is not after"),
    ],
)
def test_a_slip_gets_one_line_and_no_output(cli, line, message):
    Path("a.wav").write_bytes(wav(range(16000)))
    Path("text").write_text("GO LEFT\n")
    Path("empty").touch()
    done = cli(*line.split())
    assert done.status == 1
    assert done.err.startswith(f"htkpy: error: {message}") and done.err.count("\n") == 1
    assert len(list(Path().iterdir())) == 3


def test_a_recipe_file_is_shown_as_it_is_or_refused_in_one_line(cli, tmp_path):
    (path := tmp_path / "a.toml").write_text(text := 'recipe = "dtw-words"  # mine\n')
    assert cli("recipe", path, "--show").out == text
    for value in ("[" * 5000, "9" * 5000):
        path.write_text(f"{text}slope = {value}\n")
        done = cli("recipe", path, "--show")
        assert done.status == 1 and "a.toml" in done.err and done.err.count("\n") == 1
