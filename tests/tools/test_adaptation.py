import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from htkpy._runtime.executor import Executor
from htkpy.acoustic.acoustics import Acoustics
from htkpy.data.definitions import Reference
from htkpy.data.signals import Features, ParameterKind
from htkpy.decode.pruning import Pruning
from htkpy.errors import HtkpyError
from htkpy.formats.htk.config import read_config
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.parameters import write_parameters
from htkpy.formats.htk.script import ScriptEntry
from htkpy.hmm.disassembly import model_file
from htkpy.hmm.topology import flat_models, left_to_right
from htkpy.tools.adaptation import SpeakerTransforms
from htkpy.tools.call import Call
from htkpy.tools.model_files import MODEL_INPUT, MODEL_OUTPUT, load_models
from htkpy.tools.options import Option, parse_options
from htkpy.tools.search_options import HEREST_ADAPTATION
from htkpy.tools.speech_options import loader_for
from htkpy.tools.transform_files import TransformFiles
from htkpy.train.statistics import Statistics, transcript_graph

FILES = [f"{speaker}{n}.usr" for speaker in "xy" for n in range(3)]
TREE = "ADAPTKIND=TREE REGTREE=tree"
SCHEMES = [
    "TRANSKIND=MLLRMEAN",
    "USEBIAS=F",
    "MLLRDIAGCOV=T",
    "TRANSKIND=CMLLR",
    'TRANSKIND=CMLLR BLOCKSIZE="IntVec_2_2_1"',
    "TRANSKIND=CMLLR BASECLASS=three",
    "TRANSKIND=MLLRCOV USEBIAS=F",
    f"{TREE} SPLITTHRESH=300",
    f"{TREE} SPLITTHRESH=300 TRANSKIND=CMLLR",
    f"{TREE} SPLITTHRESH=300 MLLRDIAGCOV=T",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Models a, b and c, and two speakers who each say them through a distortion of their own."""
    monkeypatch.chdir(tmp_path)
    rng, ones, kind = np.random.default_rng(0), np.ones(3, np.float32), ParameterKind("USER")
    flat = flat_models({name: left_to_right(5, stay=0.9) for name in "abc"}, kind, ones, ones)
    models = replace(flat, means=np.float32(4 * rng.normal(size=(15, 3))))
    write_model_file("models", model_file(models))
    Path("list").write_text("a\nb\nc\n")
    for name in FILES:
        scale, shift = {"x": (1.2, 0.5), "y": (0.8, -1)}[name[0]]
        frames = rng.normal(np.repeat(models.means, 15, axis=0)) * scale + shift
        write_parameters(name, Features(np.float32(frames), kind, 100_000))
        Path(name).with_suffix(".lab").write_text("a\nb\nc\n")
    for name in "classes", "ours", "theirs", "new":
        Path(name).mkdir()
    for name, patterns in {"global": "*", "three": "abc"}.items():
        classes = (f"<CLASS> {n} {{{p}.state[2-6].mix[1]}}\n" for n, p in enumerate(patterns, 1))
        Path("classes", name).write_text(
            f'~b "{name}" <MMFIDMASK> * <PARAMETERS> MIXBASE <NUMCLASSES> {len(patterns)}\n'
            + "".join(classes)
        )
    Path("classes/tree").write_text(
        '~r "tree" <BASECLASS> ~b "three" <NODE> 1 2 2 3 <NODE> 2 2 4 5\n'
        "<TNODE> 3 1 3 <TNODE> 4 1 1 <TNODE> 5 1 2\n"
    )


def flags(line, settings=""):
    lines = (f"HADAPT:{x.replace('_', ' ')}\n" for x in f"SPLITTHRESH=100 {settings}".split())
    Path("config").write_text("".join(lines))
    return ["-C", "config", "-T", "1", "-H", "models", "-h", "%*", *line.split()]


def load(line, settings=""):
    table = (*HEREST_ADAPTATION, *MODEL_INPUT, *MODEL_OUTPUT, Option("u", "s", ""))
    options, _ = parse_options(flags(line, settings), table)
    call = Call("HERest", options, (), read_config("config"), Executor(1), io.StringIO())
    return call, SpeakerTransforms(call, Acoustics(load_models(call, "list")), FILES)


def estimate(line, settings=""):
    call, adaptation = load(line, settings)
    utterances = [(ScriptEntry.parse(name), "abc") for name in FILES]
    adaptation.estimate(call, Pruning(), utterances)


def statistics(line):
    call, adaptation = load(line)
    total = Statistics.zeros(adaptation.acoustics.models)
    graph = transcript_graph(adaptation.acoustics, list("abc"))
    for name in FILES:
        frames = loader_for(call).features(ScriptEntry.parse(name)).frames
        adaptation.accumulate(name, total, graph, frames, Pruning())
    return total


def likelihood(line):
    total = statistics(line)
    return total.log_likelihood / total.frames


def htk_likelihood(htk, line):
    printed = htk("HERest", *flags(f"{line} -M new"), "list", *FILES)
    return float(re.search(r"average log prob per frame = (\S+)", printed)[1])


@pytest.mark.parametrize("settings", SCHEMES)
def test_saved_transforms_raise_the_likelihood(settings):
    estimate("-J classes -K ours x1 -B", settings)
    assert likelihood("-a -J ours x1 -J classes") > likelihood("") + 0.03


def test_one_file_holds_all_speakers_and_needs_no_classes():
    estimate("-K ours x1 -z all", "KEEPXFORMDISTINCT=F")
    assert [macro.name for macro in read_model_file("ours/all").macros] == ["x.x1", "y.x1"]
    assert likelihood("-a -H ours/all -J nowhere x1") > likelihood("") + 0.3


def test_a_child_names_its_parent_and_adds_to_it():
    estimate("-J classes -K ours x1", "TRANSKIND=CMLLR")
    estimate("-a -J ours x1 -J classes -E ours x1 -K ours x2", "BASECLASS=three")
    assert read_model_file("ours/x.x2").macros[0].body.parent == Reference("a", "x.x1")
    assert likelihood("-a -J ours x2 -J classes") > likelihood("-a -J ours x1 -J classes")


def test_adaptive_training_sees_the_speakers_without_their_distortions():
    estimate("-K ours x1", "TRANSKIND=CMLLR")
    for line, low, high in ("-a -J ours x1", 1.5, 9), ("-a -J ours x1 -E ours x1", 0.9, 1.1):
        total = statistics(line)
        counts = total.occupancy[:, None]
        assert low < (total.squares / counts - (total.sums / counts) ** 2).mean() < high


def test_too_little_speech_is_reported(caplog):
    estimate("-K ours", "SPLITTHRESH=5000")
    assert "2 speakers not adapted" in caplog.text
    assert likelihood("-a -J ours") == pytest.approx(likelihood(""))


@pytest.mark.parametrize(
    ("line", "settings", "message"),
    [
        ("-a -J classes x9", "", '"x.x9" is neither in a -H file nor in classes'),
        ("-h %%.mfc", "", "does not match the mask"),
        ("", 'BLOCKSIZE="IntVec_2_2_2"', "blocks that add up to 3"),
        ("", "TRANSKIND=SEMIT", "expected MLLRMEAN or CMLLR"),
        ("", "ADAPTKIND=TREE", "REGTREE"),
        ("-u am", "", "cannot be combined"),
    ],
)
def test_mistakes_are_named(line, settings, message):
    with pytest.raises(HtkpyError, match=message):
        estimate(line, settings)


@pytest.mark.parametrize("settings", SCHEMES)
def test_htk_estimates_and_applies_the_same_transforms(htk, settings):
    estimate("-J classes -K ours x1 -B", settings)
    htk("HERest", *flags("-u a -J classes -K theirs x1 -B", settings), "list", *FILES)
    models = load("")[1].acoustics.models
    ours, theirs = (
        TransformFiles(models, [], [folder, "classes"]).transform("y.x1")
        for folder in ("ours", "theirs")
    )
    assert ours.matrices[ours.choices] == pytest.approx(theirs.matrices[theirs.choices], abs=5e-3)
    expected = htk_likelihood(htk, "-a -J theirs x1 -J classes")
    assert likelihood("-a -J theirs x1 -J classes") == pytest.approx(expected, abs=1e-4)
    assert htk_likelihood(htk, "-a -J ours x1 -J classes") == pytest.approx(expected, abs=1e-3)


def test_htk_trains_the_same_canonical_means(htk):
    estimate("-J classes -K ours x1", "TRANSKIND=CMLLR BASECLASS=three")
    total = statistics(line := "-a -J ours x1 -J classes -E ours x1")
    htk_likelihood(htk, line)
    trained = {m.name: m.body for m in read_model_file("new/models").macros}
    means = [s.components[0].gaussian.mean for name in "abc" for s in trained[name].states]
    assert total.sums / total.occupancy[:, None] == pytest.approx(np.array(means), abs=1e-3)


def test_htk_reads_a_transform_that_holds_its_own_class(htk):
    estimate("-K ours x1", "TRANSKIND=CMLLR")
    expected = likelihood("-a -J ours x1")
    assert htk_likelihood(htk, "-a -J ours x1") == pytest.approx(expected, abs=1e-4)
