"""The tools on streams, tied mixtures, symbols, full covariances and feature transforms."""

import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from htkpy.data import Features
from htkpy.formats import read_model_file, write_model_file, write_parameters
from htkpy.hmm import assemble_models, model_file
from htkpy.hmm.density import state_log_likelihoods
from htkpy.tools.model_files import MacroFiles
from tests.hmm import kinds

PHONES = ["sil", "a", "sp", "a", "sil"]
FILES = "al_0.fea al_1.fea al_2.fea bo_0.fea bo_1.fea bo_2.fea"
STORED = ["streams", "weighted", "full", "tied", "tied-full", "discrete", "projected"]
PLAIN = {"streams": ()}


def load(path):
    return assemble_models({path: read_model_file(path)}, find=MacroFiles([], ["out"]).find)


def scores(models, seed=9):
    """By model and state, whatever the order of the pools."""
    states = [state for name in ("a", "sp", "sil") for state in models[name].states]
    return state_log_likelihoods(models, kinds.frames_for(models, 20, seed))[:, states]


def assert_same_scores(first, second, tolerance=2e-3):
    assert_allclose(scores(first), scores(second), atol=tolerance, rtol=1e-4)


@pytest.fixture
def run(cli):
    def run(line, status=0):
        done = cli(*shlex.split(line))
        assert done.status == status, done.err
        return done

    return run


@pytest.fixture
def real(htk):
    return lambda line: htk(*shlex.split(line))


@pytest.fixture
def task(cli):
    """Saves a set as `mmf`, with six labelled files for it, and gives it as it was saved."""

    def save(models, mixing=None):
        write_model_file("mmf", model_file(models))
        Path("list").write_text("a\nsp\nsil\n")
        lift = np.repeat([phone == "a" for phone in PHONES], 30)[:, None] * (not models.is_discrete)
        lines = "".join(f"{n * 3000000} {(n + 1) * 3000000} {p}\n" for n, p in enumerate(PHONES))
        for seed, name in enumerate(FILES.split()):
            frames = kinds.frames_for(models, 150, seed) + lift
            frames = frames if mixing is None else frames @ mixing
            write_parameters(name, Features(frames.astype("f4"), models.kind))
            Path(name).with_suffix(".lab").write_text(lines)
        return load("mmf")

    return save


@pytest.fixture
def edit(run):
    def edit(script, source="mmf", status=0):
        Path("script").write_text(script + "\n")
        done = run(f"HHEd -H {source} -w edited script list", status)
        return done.err if status else load("edited")

    return edit


def average(done):
    return float(re.search(r"average log prob per frame = (\S+)", done.out)[1])


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("kind", [*STORED, "tied-by-phone"])
def test_a_saved_set_scores_as_it_did(cli, kind, binary):
    models = kinds.kind_of(kind)
    write_model_file("mmf", model_file(models), binary=binary)
    if models.codebooks:
        models = replace(models, codebooks=replace(models.codebooks, best=0, beam=10))
    assert_same_scores(load("mmf"), models)


@pytest.mark.parametrize("kind", STORED)
def test_an_empty_script_changes_no_score(task, edit, kind):
    assert_same_scores(task(kinds.kind_of(kind)), edit(""))


@pytest.mark.parametrize("kind", STORED)
def test_training_in_parts_is_training_at_once_and_raises_the_likelihood(task, run, kind):
    task(kinds.kind_of(kind))
    Path("text").write_text("BINARYACCFORMAT = F")
    before = average(run(f"HERest -T 1 -H mmf -M whole list {FILES}"))
    run(f"HERest -p 1 -H mmf list {FILES[:26]}")
    run(f"HERest -p 2 -C text -H mmf list {FILES[26:]}")
    assert b"\0" in Path("HER1.acc").read_bytes() and "123456" in Path("HER2.acc").read_text()
    joined = run("HERest -T 1 -p 0 -H mmf -M parts list HER1.acc HER2.acc")
    assert average(joined) == pytest.approx(before, abs=1e-4)
    assert_same_scores(load("parts/mmf"), load("whole/mmf"), 0.02)
    assert average(run(f"HERest -T 1 -H whole/mmf -M again list {FILES}")) > before + 0.01


@pytest.mark.parametrize("tool", ["HInit", "HRest"])
@pytest.mark.parametrize("kind", ["streams", "full", "tied", "discrete", "projected"])
def test_one_model_learns_from_its_segments(task, run, tool, kind):
    old = task(kinds.kind_of(kind))
    run(f"{tool} -i 3 -w 1 -l a -H mmf -M out a {FILES}")
    new, frames = load("out/mmf"), kinds.frames_for(old, 150, 0)[30:60] + (not old.is_discrete)
    fits = [
        state_log_likelihoods(m, frames)[:, m["a"].states].max(axis=1).mean() for m in (old, new)
    ]
    assert fits[1] > fits[0] - 0.1 * old.is_discrete
    if old.codebooks:
        assert_allclose(new.component_means, old.component_means)
        rows = [m.codebooks.weights[list(m["a"].states)] for m in (old, new)]
        assert abs(rows[0] - rows[1]).max() > 0.05


def test_a_flat_start_gives_each_stream_its_covariance_and_its_floor(task, run):
    old = task(kinds.kind_of("full"))
    run("HCompV -m -f 0.1 -H mmf -M out a al_0.fea")
    frames = kinds.frames_for(old, 150, 0) + np.repeat([0, 1, 0, 1, 0], 30)[:, None]
    new, floors = load("out/mmf"), read_model_file("out/vFloors").macros
    for component in range(len(new.component_weights)):
        mean, covariance, columns = kinds.gaussian_of(new, component)
        assert_allclose(mean, frames[:, columns].mean(axis=0), atol=1e-5)
        assert_allclose(covariance, np.cov(frames[:, columns].T, bias=True), atol=1e-4)
    assert [floor.name for floor in floors] == ["varFloor1", "varFloor2"]
    assert_allclose(floors[1].body, 0.1 * frames[:, [2, 5]].var(axis=0), rtol=1e-4)


def test_discrete_models_quantise_features_by_the_table(task, run):
    task(kinds.random_kind(0, **PLAIN))
    Path("config").write_text("VQTABLE = table\nTARGETKIND = MFCC_E_D_V")
    Path("save").write_text("SAVEASVQ = T")
    run(f"HQuant -s 2 -n 1 5 -n 2 3 table {FILES}")
    run("HCopy -C config -C save al_0.fea al_0.vq")
    models = replace(discrete := kinds.kind_of("discrete"), kind=load("mmf").kind.plus("V"))
    options = replace(discrete.options, stream_widths=(4, 2))
    write_model_file("mmf", model_file(replace(models, options=options)))
    coded = run("HERest -T 1 -H mmf -M out list al_0.vq")
    assert average(run("HERest -T 1 -C config -H mmf -M out list al_0.fea")) == average(coded)
    assert "VQTABLE" in run("HERest -H mmf -M out list al_0.fea", 1).err


@pytest.mark.parametrize("script", ["SS 2", "SS 3", "SU 3 1 3 2", "FC", "FC\nSS 2"])
def test_streams_and_full_covariances_of_single_gaussians_score_the_same(task, edit, script):
    task(kinds.random_kind(0, **PLAIN))
    single = edit("MD 1 {*.state[2-4].mix}")
    new = edit(script, Path("edited").rename("single"))
    assert (new.stream_count > 1, new.precisions is not None) == ("S" in script, "FC" in script)
    assert_same_scores(new, single)


def test_one_stream_can_be_mixed_up_and_cut(task, edit):
    task(kinds.kind_of("streams"))
    new = edit("MU 4 {a.state[2].stream[2].mix}\nSW 1 3")
    sizes = np.diff(new.state_offsets).reshape(-1, 2)[list(new["a"].states)]
    assert sizes.tolist() == [[3, 4], [3, 1]] and [*map(len, new.streams)] == [3, 2]


def test_joining_keeps_the_heaviest_gaussians_and_weighs_them_by_likelihood(task, edit):
    old = task(kinds.random_kind(0, **PLAIN))
    new = edit("JO 5 100\nTI pool {*.state[2-4].mix}\nHK TIEDHS")
    assert_allclose(
        new.component_means, old.component_means[np.argsort(-old.component_weights)[:5]]
    )
    fits = np.exp(kinds.log_likelihoods(old, new.component_means)[:, old["sp"].states[0]])
    wanted = np.maximum(fits / fits.sum(), 0.001)
    assert_allclose(new.codebooks.weights[new["sp"].states[0]], wanted, rtol=0.01)
    assert len(edit("JO 40 1\nTI pool {*.state[2-4].mix}\nHK TIEDHS").component_weights) == 40


@pytest.mark.parametrize(
    ("kind", "script", "message"),
    [
        ("streams", "SS 2", "2 streams already"),
        ("streams", "SW 3 1", "no stream 3"),
        ("streams", "TI x {a.state[2].stream[1-2].mix[1].mean}", "different widths"),
        ("projected", "SU 2 3 3\nTI x {a.state[2].stream[1-2].mix[1].cov}\nSW 1 2", "Untie them"),
        ("projected", "SU 2 3 4", "add up to 7"),
        ("projected", "PR", "semi-tied transform"),
        ("projected", "HK DISCRETEHS", "only to TIEDHS"),
        ("tied", "MU 9 {a.state[2].mix}", "not for tied-mixture"),
        ("discrete", "FC", "not for discrete"),
    ],
)
def test_an_edit_that_does_not_fit_the_kind_says_why(task, edit, kind, script, message):
    task(kinds.kind_of(kind))
    assert message in edit(script, status=1)


def test_a_semi_tied_transform_undoes_a_mixing_of_the_features(task, run, edit):
    mixing = np.eye(6) + np.triu(np.ones((6, 6)), 1)
    task(kinds.random_kind(0, **PLAIN), mixing)
    edit("MD 1 {*.state[2-4].mix}")
    run(f"HERest -H edited -M . list {FILES}")
    diagonal = average(run(f"HERest -T 1 -u stw -H edited -K out -M out list {FILES}"))
    assert "(-J)" in run(f"HERest -H out/edited -M again list {FILES}", 1).err
    semi_tied = average(run(f"HERest -J out -T 1 -H out/edited -M again list {FILES}"))
    # The mixing has a determinant of 1, so the best fit is about that of unit Gaussians.
    assert diagonal < -12 and semi_tied == pytest.approx(-3 * np.log(2 * np.pi * np.e), abs=0.2)


def test_hlda_keeps_the_direction_that_tells_models_apart(task, run, edit):
    task(kinds.random_kind(0, **PLAIN))
    edit("MD 1 {*.state[2-4].mix}")
    for _ in range(3):
        run(f"HERest -H edited -M . list {FILES}")
    Path("hlda").write_text("NUMNUISANCEDIM = 5\nSEMITIEDMACRO = HLDA\nMAXSEMITIEDITER = 30")
    Path("input").write_text("SEMITIED2INPUTXFORM = T")
    run(f"HERest -C hlda -u s -H edited -K out -M out list {FILES}")
    run(f"HERest -C hlda -C input -u s -H edited -K direct -M direct list {FILES}")
    direct = load("direct/edited")
    (row,) = direct.projection[:, :-1]
    assert abs(row.sum()) / np.linalg.norm(row) / 6**0.5 > 0.95  # `a` is lifted in every column
    assert_same_scores(edit("PR", "out/HLDA -H out/edited"), direct)
    assert_allclose(edit("SW 1 1\nXF direct/HLDA").projection, direct.projection)


def test_hsmooth_gives_a_rare_context_its_phones_weights(task, run):
    models = kinds.kind_of("discrete")
    names = {"a": "sil-a", "sp": "sp", "sil": "sil"}
    members = {names[name]: model for name, model in models.models.items()}
    other = members["sil-a"]._replace(states=(6, 7))
    table = replace(
        models.codebooks,
        states=np.zeros(8, int),
        weights=models.codebooks.weights[[*range(6), 0, 1]],
    )
    members["sp-a"] = other
    task(replace(models, models=members, logical={name: name for name in members}, codebooks=table))
    Path("list").write_text("\n".join(members))
    for part, name in enumerate(FILES.split(), 1):
        Path(name).with_suffix(".lab").write_text("sil\nsil-a\nsp\nsp-a\nsil\n")
        run(f"HERest -p {part} -H mmf -M acc list {name}")
    files = " ".join(map(str, Path("acc").iterdir()))
    run(f"HERest -p 0 -H mmf -M plain list {files}")
    run(f"HSmooth -H mmf -M out list {files}")
    gaps = [
        abs(np.subtract(*(m.codebooks.weights[list(m[n].states)] for n in ("sil-a", "sp-a")))).sum()
        for m in (load("plain/mmf"), load("out/mmf"))
    ]
    assert gaps[1] < gaps[0] / 2  # the symbols are random, so the contexts differ only by chance
    assert "at least 2 parts" in run("HSmooth -H mmf -M out list acc/HER1.acc", 1).err


def test_incremental_adaptation_starts_afresh_for_each_speaker(task, run):
    task(kinds.random_kind(0, **PLAIN), 3 * np.eye(6))
    Path("dict").write_text("a a\nsp sp\nsil sil\n")
    Path("config").write_text("TRANSKIND = CMLLR\nSPLITTHRESH = 100")

    def fits(options):
        done = run(f"HVite -T 1 -a -C config {options} -H mmf -l out dict list {FILES}")
        return np.array(re.findall(r"frames\] (\S+)", done.out), float)

    gains = fits("-j 2 -h %%_?.fea") - fits("")
    assert (gains > 3).tolist() == [False, False, True, False, True, True]
    assert not gains[[0, 1, 3]].any()


def test_accumulators_in_json_still_open(line):
    line(f"HERest -p 0 -m 1 -H mmf -M old list {Path(__file__).with_name('json-version-1.acc')}")
    line("HERest -m 1 -H mmf -M new list u.fea")
    assert Path("old/mmf").read_text() == Path("new/mmf").read_text() != Path("mmf").read_text()


@pytest.mark.parametrize("binary", "TF")
def test_damaged_accumulators_are_refused_by_name(line, binary):
    line("HERest -p 1 -H mmf list u.fea", f"BINARYACCFORMAT = {binary}")
    whole = Path("HER1.acc").read_bytes()
    damaged = [whole[:size] for size in range(0, len(whole) - 3, 11)]
    for data in (*damaged, whole + whole, whole.replace(b'"b"', b'"a"'), whole[:9] + whole[25:]):
        Path("bad.acc").write_bytes(data)
        assert "bad.acc: " in line("HERest -p 0 -H mmf -M out list bad.acc", status=1).err
    assert not Path("out").exists()


def test_accumulators_must_have_what_is_updated(task, run):
    task(kinds.kind_of("streams"))
    run(f"HERest -p 1 -u tm -H mmf list {FILES}")
    run(f"HERest -p 2 -H mmf list {FILES}")
    assert "the same -H, model list and -u" in run("HERest -p 0 -H mmf list HER1.acc", 1).err
    run("HERest -p 0 -u m -H mmf -M one list HER1.acc")
    run("HERest -p 0 -u m -H mmf -M two list HER2.acc")
    assert Path("one/mmf").read_text() == Path("two/mmf").read_text()


@pytest.mark.parametrize("kind", ["SS 3", "SS 3\nFC", "tied", "discrete"])
@pytest.mark.parametrize("flags", ["tmvw", "mv"])
def test_accumulators_pass_to_and_from_real_htk(task, run, edit, real, kind, flags):
    task(kinds.kind_of(kind) if kind in kinds.KINDS else kinds.random_kind(0, **PLAIN))
    if kind not in kinds.KINDS:
        write_model_file("mmf", model_file(edit(kind)))
    for tool, part, folder in (run, 1, "ours"), (real, 2, "theirs"):
        Path(folder).mkdir()
        tool(f"HERest -u {flags} -p {part} -H mmf list {FILES}")
    run(f"HERest -u {flags} -p 0 -H mmf -M ours list HER2.acc")
    real(f"HERest -u {flags} -p 0 -H mmf -M theirs list HER1.acc")
    assert_same_scores(load("ours/mmf"), load("theirs/mmf"), 0.02)


@pytest.mark.parametrize(
    "command",
    [
        f"HInit -i 2 -l a -H mmf -M @ a {FILES}",
        f"HERest -J . -K @ -C hlda -u stw -H mmf -M @ list {FILES}",
        "HHEd -H mmf -M @ script list",
    ],
)
def test_real_htk_gives_the_same_models(task, run, real, command):
    task(kinds.random_kind(0, **PLAIN))
    Path("script").write_text("SS 3\nJO 30 2\nTI pool {*.state[2-4].stream[2].mix}\nFC\n")
    Path("hlda").write_text(
        "TRANSKIND=SEMIT\nUSEBIAS=F\nBASECLASS=global\nSPLITTHRESH=0\nNUMNUISANCEDIM=2\n"
        "SEMITIED2INPUTXFORM=T\nMAXXFORMITER=5\nMAXSEMITIEDITER=3\n"
    )
    Path("global").write_text(
        '~b "global" <MMFIDMASK> * <PARAMETERS> MIXBASE <NUMCLASSES> 1\n'
        "<CLASS> 1 {*.state[2-4].mix[1-3]}\n"
    )
    sets = []
    for tool, folder in (run, "ours"), (real, "theirs"):
        Path(folder).mkdir()
        tool(command.replace("@", folder))
        models = load(f"{folder}/mmf")
        sets.append(
            state_log_likelihoods(models, kinds.frames_for(models, 9))[:, models["a"].states]
        )
    assert_allclose(*sets, atol=0.01)
