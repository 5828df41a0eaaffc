import pytest

from htkpy import HtkpyError
from htkpy.recipes.runner import _definition
from htkpy.recipes.settings import load_recipe, shipped_recipes
from htkpy.system.training.settings import parse_change


@pytest.mark.parametrize("name", shipped_recipes())
def test_every_shipped_file_fits_its_recipe(name):
    file = load_recipe(name)
    assert file.typed(_definition(name).settings).keys() == file.experiments.keys()


def test_layers_apply_in_order(tmp_path):
    (path := tmp_path / "mine.toml").write_text(
        'version = 1\nrecipe = "swu-recognition"\nunits.seed = 5\ntraining.passes = 2\n'
        "[experiments.a]\nunits.seed = 6\n[experiments.b]\n",
        "utf-16",
    )
    file = load_recipe(path, changes={"training.passes": 3, "b.units.count": 9})
    found = {
        name: (s["units"]["seed"], s["units"]["count"], s["training"]["passes"])
        for name, s in file.experiments.items()
    }
    assert found == {"a": (6, 70, 3), "b": (5, 9, 3)}


def test_values_on_the_command_line():
    texts = ["lm=bigram", "a.b = 2", "c=[1, 2]", "d=true"]
    assert dict(map(parse_change, texts)) == {"lm": "bigram", "a.b": 2, "c": [1, 2], "d": True}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["swu"], "no recipe is called 'swu'"),
        (["none.toml"], "none.toml: cannot read it"),
        (["swu-recognition", "--only", "thesis-7"], "no experiment is called 'thesis-7'"),
        (["swu-recognition", "--set", "decoding.bean=1"], "Did you mean 'decoding.beam'?"),
        (["swu-recognition", "--set", "units.count=many"], "units.count"),
        (["swu-recognition", "--set", "lm"], "expects KEY=VALUE"),
        (["swu-recognition", "--set", "lm=4gram"], "Choose from: auto, one-word, loop,"),
        (["dtw-words", "--set", "slope=2"], "Choose from: 0, 1."),
        (["phoneme-recognition", "--set", "models.states=many"], "classes"),
        (["swu-recognition", "--set", "decoding.beam=inf"], "'decoding.beam' must be finite"),
        (["swu-recognition", "--set", "decoding.penalties=[0, nan]"], "must be finite"),
        (["swu-recognition", "--set", "learned=3"], "'learned' is an experiment"),
        (["swu-recognition", "--only", "learned", "--set", "phones.ml=loop"], "called 'ml'"),
        (["tied-triphones", "--set", "training.variance_floor=0"], "training.variance_floor"),
    ],
)
def test_mistakes_stop_the_run_before_any_output(cli, tmp_path, arguments, message):
    done = cli("recipe", *arguments)
    assert done.status == 1
    assert message in done.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 2", "has version 2"),
        ("recipe = ", "mine.toml: Invalid value"),
        ('recipe = "swu-recognition"\n[experiments."../up"]', "must be a table, named with"),
    ],
)
def test_bad_files_are_named(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(HtkpyError, match=message):
        load_recipe(tmp_path / "mine.toml")
