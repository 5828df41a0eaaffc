import re
from pathlib import Path

import pytest

from tests.formats.samples import SAMPLES, sample, wav


def texts(path):
    """Matplotlib notes each text of an SVG in a comment."""
    return set(re.findall(r"<!-- (.*?) -->", Path(path).read_text("utf-8")))


def test_audio_is_drawn_over_its_labels(cli):
    Path("a.wav").write_bytes(wav([*SAMPLES] * 100))
    Path("all.mlf").write_text(
        '#!MLF!#\n"*/b.lab"\n0 9 x\n.\n"*/a.lab"\n0 2000000 $^$ نعم\n.\n', "utf-8"
    )
    assert cli("plot", "a.wav", "--labels", "all.mlf", "-o", "a.svg").status == 0
    assert {"$^$", "نعم", "words", "phones", "Frequency (kHz)"} <= texts("a.svg")


def test_features_go_to_a_png_by_default(cli, tmp_path):
    assert cli("plot", sample(tmp_path, "sphinx-mfc", "a.mfc")).out == "Wrote a.png\n"
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_topology_shows_its_probabilities_and_mixtures(cli, tmp_path):
    assert cli("plot", sample(tmp_path, "hmm"), "-o", "a.svg").status == 0
    assert {"entry", "exit", "0.5", "2 Gaussians"} <= texts("a.svg")


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("hmm", "--name b", "has no model 'b'"),
        ("mlf", "", "Pick one of a, b with --name"),
        ("audio", "--start 5", "nothing to draw"),
        ("audio", "-o a.doc", ".png, .svg or .pdf"),
        ("arpa", "", "found ARPA language model"),
    ],
)
def test_what_cannot_be_drawn(cli, tmp_path, name, options, cause):
    assert cause in cli("plot", sample(tmp_path, name), *options.split()).err
    assert [path.name for path in tmp_path.iterdir()] == ["sample"]
