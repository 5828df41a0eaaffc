import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from htkpy.data.signals import Features, ParameterKind
from htkpy.formats import read_model_file, write_model_file, write_parameters
from htkpy.formats.htk.occupancies import read_occupancies
from htkpy.hmm.assembly import assemble_models
from htkpy.hmm.disassembly import model_file
from tests.train.toys import random_frames, random_models

PHONES = ["sil", "a", "sp", "a", "sil"]
FILES = [f"{speaker}_{take}.fea" for speaker in ("al", "bo") for take in range(4)]
MMF = ("-H", "in/hmmdefs")


def load(*paths):
    return assemble_models({path: read_model_file(path) for path in paths})


def assert_same_models(first, second, tolerance=1e-5):
    assert set(first.models) == set(second.models)
    for name in first.models:
        ours, theirs = (
            (
                *(
                    values[np.isin(m.component_states, state)]
                    for state in m[name].states
                    for values in (m.component_means, m.component_variances, m.component_weights)
                ),
                m.transitions[m[name].transitions],
            )
            for m in (first, second)
        )
        for got, wanted in zip(ours, theirs, strict=True):
            assert_allclose(got, wanted, atol=tolerance, rtol=tolerance)


@pytest.fixture
def data(cli):
    """Eight files of five labels, twelve frames each. `a` lies above the rest."""
    lift = np.repeat([3 * (phone == "a") for phone in PHONES], 12)[:, None].astype("f4")
    frames = {name: random_frames(60, seed) + lift for seed, name in enumerate(FILES)}
    lines = "".join(f"{n * 1200000} {(n + 1) * 1200000} {p}\n" for n, p in enumerate(PHONES))
    for name in FILES:
        write_parameters(name, Features(frames[name]))
        Path(name).with_suffix(".lab").write_text(lines)
    write_model_file("in/hmmdefs", model_file(models := random_models()))
    for name, model in models.models.items():
        alone = replace(models, models={name: model}, logical={name: name})
        write_model_file(f"in/{name}.def", model_file(alone))
        write_model_file(f"in/{name}", model_file(alone))
    Path("list").write_text("a\nsp\nsil\n")
    return frames


def test_parts_add_up_to_the_whole(cli, data):
    whole = cli("HERest", "-T", 1, *MMF, "-M", "whole", "-s", "stats", "list", *FILES)
    cli("HERest", "-p", 1, *MMF, "-M", "acc", "list", *FILES[:3])
    cli("HERest", "-p", 2, *MMF, "-M", "acc", "list", *FILES[3:])
    assert sorted(path.name for path in Path("acc").iterdir()) == ["HER1.acc", "HER2.acc"]
    parts = cli("HERest", "-T", 1, "-p", 0, *MMF, "-M", "parts", "list", *Path("acc").iterdir())
    assert parts.out.splitlines()[-2:] == whole.out.splitlines()[-2:]
    assert_same_models(load("parts/hmmdefs"), load("whole/hmmdefs"))
    stats = read_occupancies("stats")
    assert [model.examples for model in stats.values()] == [16, 8, 16]
    assert sum(sum(model.states) for model in stats.values()) == pytest.approx(480, abs=0.05)


def test_accumulators_cut_short_or_of_other_models_are_refused(cli, data):
    Path("htk.acc").write_bytes(b'"a"\n\0\0\0\3')
    assert "numbers at byte 8" in cli("HERest", "-p", 0, *MMF, "list", "htk.acc").err
    cli("HERest", "-p", 1, *MMF, "list", *FILES)
    write_model_file("other", model_file(random_models(components=3)))
    assert "the same -H" in cli("HERest", "-p", 0, "-H", "other", "list", "HER1.acc").err


def test_models_in_a_folder_train_like_a_macro_file(cli, data):
    cli("HERest", *MMF, "-M", "one", "list", *FILES)
    Path("config").write_text("KEEPDISTINCT = T")
    cli(
        "HERest", "-C", "config", "-d", "in", "-x", "def", "-o", "new", "-M", "many", "list", *FILES
    )
    assert_same_models(load("many/a.new", "many/sp.new", "many/sil.new"), load("one/hmmdefs"))


def test_skipped_utterances_are_named_and_none_used_saves_nothing(cli, data, caplog):
    write_parameters(FILES[0], Features(random_frames(4)))
    done = cli("HERest", *MMF, "-M", "some", "list", *FILES)
    assert "al_0.fea: it needs at least 6 frames and has 4" in done.err + caplog.text
    assert Path("some/hmmdefs").exists()
    failed = cli("HERest", *MMF, "-M", "none", "list", FILES[0])
    assert failed.status and not Path("none").exists()


def test_single_pass_retraining_aligns_by_the_first_file_of_a_pair(cli, data):
    for name, frames in data.items():
        write_parameters(f"new/{name}", Features(2 * frames + 1, ParameterKind("FBANK")))
    cli("HERest", *MMF, "-M", "old", "list", *FILES)
    cli("HERest", "-r", *MMF, "-M", "new", "list", *(x for f in FILES for x in (f, f"new/{f}")))
    old, new = load("old/hmmdefs"), load("new/hmmdefs")
    assert str(new.kind) == "FBANK"
    assert_same_models(
        new, replace(old, means=2 * old.means + 1, variances=4 * old.variances), 1e-4
    )


def test_alignment_models_decide_the_states(cli, data):
    write_model_file("plain", model_file(random_models(seed=5, components=1)))
    Path("config").write_text("ALIGNMODELMMF = in/hmmdefs\nALIGNHMMLIST = list\n")
    cli("HERest", *MMF, "-M", "own", "-s", "own/stats", "list", *FILES)
    cli("HERest", "-C", "config", "-H", "plain", "-M", "two", "-s", "two/stats", "list", *FILES)
    for name, model in read_occupancies("own/stats").items():
        assert_allclose(read_occupancies("two/stats")[name].states, model.states, atol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-u", "x"], "-u x is not supported"),
        (["-u", "pt"], "cannot go with t"),
        (["-r"], "has no partner"),
        (["-c", "0"], "must be above 0"),
        (["-v", "-1"], "-v must be at least 0"),
    ],
)
def test_herest_refuses_by_name(cli, data, options, message):
    done = cli("HERest", *options, *MMF, "-M", "out", "list", *FILES[:3])
    assert done.status and message in done.err and not Path("out").exists()


def test_hcompv_takes_each_segment_with_the_frame_at_its_end(cli, data):
    cli("HCompV", "-m", "-l", "sp", "-f", 0.5, "-o", "flat", "-M", "out", "in/a", *FILES)
    frames, flat = (
        np.concatenate([x[24:37] for x in data.values()]),
        load("out/flat", "out/vFloors"),
    )
    assert list(flat.models) == ["flat"]
    assert_allclose(flat.means, [frames.mean(axis=0)] * 4, atol=1e-5)
    assert_allclose(flat.variance_floor, frames.var(axis=0) / 2, rtol=1e-5)


def test_hcompv_measures_each_speaker(cli, data):
    cli("HCompV", "-c", "cmn", "-k", "%%_*", "-p", "%?", "-q", "nmv", *FILES)
    lines = Path("cmn/b/bo").read_text().splitlines()
    frames = np.concatenate([data[name] for name in FILES[4:]])
    assert lines[:3] + lines[4:5] == [
        "<CEPSNORM> <USER>",
        "<NFRAMES> 240",
        "<MEAN> 3",
        "<VARIANCE> 3",
    ]
    assert_allclose(np.loadtxt(lines[3::2]), [frames.mean(axis=0), frames.var(axis=0)], rtol=1e-5)
    assert "does not match the mask" in cli("HCompV", "-c", "cmn", "-k", "%%-*", *FILES).err


def test_hinit_and_hrest_fit_a_labelled_phone(cli, data):
    first = cli("HInit", "-T", 1, "-l", "a", "-o", "x", "-M", "hmm0", "in/sil", *FILES)
    second = cli("HRest", "-T", 1, "-l", "a", "-v", 0.01, "-M", "hmm1", "hmm0/x", *FILES)
    assert "16 Observation Sequences Loaded" in first.out
    figures = [float(x) for x in re.findall(r"(?:LogP|iter \d+) = *(\S+)", first.out + second.out)]
    assert figures[0] < figures[-1] == max(figures)
    assert_allclose(np.median(load("hmm1/x").means), 3, atol=0.5)


def test_isolated_training_explains_what_it_lacks(cli, data):
    assert "Did you mean 'sil'?" in cli("HInit", "-l", "sill", "in/a", *FILES).err
    assert "1 usable example and needs 3" in cli("HRest", "in/a", FILES[0]).err
    assert "lose 2 other models" in cli("HRest", *MMF, "a", *FILES).err
    Path("al_0.lab").write_text("a\n")
    assert "needs a start and an end time" in cli("HInit", "-l", "a", "in/a", *FILES).err


@pytest.mark.parametrize(
    ("line", "config"),
    [
        ("HERest -H in/hmmdefs list", ""),
        ("HERest -t 8.0 4.0 40.0 -u mw -w 9000.0 -H in/hmmdefs list", ""),
        ("HERest -u pmvw -H in/hmmdefs list", "HMAP: MAPTAU = 5"),
        ("HERest -v 0.9 -m 9 -H in/hmmdefs list", "VARFLOORPERCENTILE = 30"),
        ("HInit -n -i 3 -l sil in/sil", ""),
        ("HInit -l sp in/single", ""),
        ("HRest -i 3 -v 0.1 -l a in/sil", ""),
        ("HCompV -m -l a in/a", ""),
    ],
)
def test_htk_gives_the_same_models(cli, htk, data, line, config):
    single = random_models(components=1, topologies={"single": random_models().transitions[0]})
    write_model_file("in/single", model_file(single))
    Path("config").write_text(f"{config}\n")
    Path("theirs").mkdir()
    tool, *arguments = line.split()
    htk(tool, "-C", "config", "-M", "theirs", *arguments, *FILES)
    assert not cli(tool, "-C", "config", "-M", "ours", *arguments, *FILES).status
    (name,) = (path.name for path in Path("theirs").iterdir())
    assert_same_models(load(f"ours/{name}"), load(f"theirs/{name}"), 3e-3)
