from pathlib import Path

import numpy as np
import pytest

from htkpy.formats.htk.dictionary import read_model_list
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.trees import read_trees
from htkpy.hmm import assemble_models

OPTIONS = '~o <VECSIZE> 2 <USER>\n~v "varFloor1" <VARIANCE> 2 0.1 0.1\n'
# The mean of each model's states, and their frames. Nasals on the left change the vowel.
MODELS = {"m-a+t": (5.0, 100), "n-a+k": (5.2, 300), "t-a+t": (0.0, 200), "k-a+m": (0.4, 10)}
TREES = """RO 20 stats
QS "R_Stop" {*+t,*+k}
QS "L_Nasal" { m-*, n-*, ng-* }
TI T_a {*-a+*.transP}
TB 10 a2_ {*-a+*.state[2]}
TB 10 a3_ {*-a+*.state[3]}
TB 10 a4_ {*-a+*.state[4]}
"""


def definition(name, mean, variance, stay):
    gaussian = f"<MEAN> 2 {mean} {-mean} <VARIANCE> 2 {variance} {2 * variance}"
    states = " ".join(f"<STATE> {number} {gaussian}" for number in (2, 3, 4))
    rows = f"0 1 0 0 0  0 {stay} {1 - stay} 0 0  0 0 0.5 0.5 0  0 0 0 0.5 0.5  0 0 0 0 0"
    return f'~h "{name}" <BEGINHMM> <NUMSTATES> 5 {states} <TRANSP> 5 {rows} <ENDHMM>\n'


def write(**files):
    for name, text in files.items():
        Path(name).write_text(text, encoding="utf-8")


def load(path, model_list=None):
    return assemble_models(
        {path: read_model_file(path)}, model_list and read_model_list(model_list)
    )


def means(models, name, state=2):
    index = models[name].states[state - 2]
    return models.component_means[slice(*models.state_offsets[index : index + 2]), 0].tolist()


def variances(models, name, state=2):
    return models.component_variances[models.state_offsets[models[name].states[state - 2]]].tolist()


@pytest.fixture
def hhed(cli):
    """Run a script on four triphones (`tri`) or three monophones (`mono`)."""
    tri = (definition(n, m, 1 + i, 0.5) for i, (n, (m, _)) in enumerate(MODELS.items()))
    mono = (definition(name, i, 1 + i, 0.5 + i / 8) for i, name in enumerate("abc"))
    write(tri=OPTIONS + "".join(tri), mono=OPTIONS + "".join(mono), monolist="a\nb\nc\n")
    write(full="\n".join([*MODELS, "ng-a+m", "s-a+s", ""]))
    write(stats="".join(f'1 "{name}" 5 {n} {n} {n}\n' for name, (_, n) in MODELS.items()))
    write(trilist="\n".join(MODELS) + "\n", clones="a-b+c\nc-b+c a-b+c\nb-b\na\n")

    def run(script, source="mono", *options):
        write(script=script)
        return cli("HHEd", *options, "-H", source, "-w", "out", "script", f"{source}list")

    return run


@pytest.fixture
def edited(hhed):
    def run(script, source="mono", *options, model_list=None):
        done = hhed(script, source, *options)
        assert done.status == 0, done.err
        return load("out", model_list)

    return run


def test_transitions_are_added_and_removed_with_rescaling(edited):
    models = edited("AT 2 4 0.2 {a.transP} AT 1 5 0.3 {(a,b).transp}\nRT 2 2 { c . transP }")
    a, c = (models.transitions[models[name].transitions] for name in "ac")
    assert a[:2] == pytest.approx(np.array([[0, 0.7, 0, 0, 0.3], [0, 0.4, 0.4, 0.2, 0]]))
    assert c[1].tolist() == [0, 0, 1, 0, 0]


def test_each_kind_of_part_is_tied_by_its_own_rule(edited):
    models = edited(
        "TI s {(a,c,b).state[2]}\nTI u {(a,b).state[3].mix[1].mean}\n"
        "TI v {(a,b).state[4].stream[1].mix[1].cov}\nTI t {a.transP,b.transP}"
    )
    assert means(models, "a") == [2]  # the broadest
    assert means(models, "a", 3) == means(models, "b", 3) == [0.5]
    assert variances(models, "a", 4) == [2, 4]
    assert models.transitions[models["a"].transitions][1, 1] == 0.625  # the last
    assert {name.type for name in models.macros} == set("suvt")


def test_clones_share_macros_and_nothing_else(edited):
    models = edited("MM s {b.state[3]}\nCL clones\nCO list", model_list="list")
    assert models.logical == {"a": "a", "b-b": "b-b", "a-b+c": "a-b+c", "c-b+c": "a-b+c"}
    shared = np.equal(models["b-b"].states, models["a-b+c"].states)
    assert shared.tolist() == [False, True, False]


def test_untying_gives_copies_and_drops_the_macro(edited):
    models = edited("TI s {*.state[2]}\nUT {*.state[2]}")
    assert (models.state_count, models.macros, means(models, "a")) == (9, {}, [2])


def test_triphones_are_made_from_biphones(edited):
    write(biphones="a-b\nb+c\n", wanted="a-b+c\n")
    models = edited("CL biphones\nMU 2 {a-b.state[2-4].mix}\nMT wanted new", model_list="new")
    assert [len(means(models, "a-b+c", state)) for state in (2, 3, 4)] == [2, 1, 1]


def test_duplicates_have_their_own_macros_of_the_named_types(edited):
    models = edited('TI s {*.state[2]}\nTI t {*.transP}\nDP "s" 2 ":m" ":f"')
    assert len(models.models) == 9 and len(models.transitions) == 1
    assert models["a:m"].states[0] == models["b:m"].states[0] != models["a:f"].states[0]


def test_mixtures_grow_and_shrink(edited):
    models = edited("MU 3 {*.state[2-4].mix}\nMU +2 {a.state[2].mix}\nMD 1 {c.state[3,4].mix}")
    assert [len(means(models, *place)) for place in (("a", 2), ("b", 2), ("c", 4))] == [5, 3, 1]
    assert means(models, "c", 4) == pytest.approx([2])
    models = edited("LS stats\nPS 6.1 1", "tri")
    assert [len(means(models, name)) for name in MODELS] == [4, 12, 8, 1]


def test_floors_offsets_and_global_options(edited):
    write(floor="~v varFloor1 <VARIANCE> 2 2.5 0.1", one=OPTIONS + definition("one", 2, 1, 0.5))
    models = edited("FV floor\nRM one\nSW 1 3\nSK MFCC_E\nRN mine")
    assert (variances(models, "a"), means(models, "a")) == ([2.5, 2, 1], [-2])
    assert (str(models.kind), models.set_id) == ("MFCC_E", "mine")
    write(config="APPLYVFLOOR = F")
    models = edited("LS stats\nFA 1.0", "tri", "-C", "config")
    assert models.variance_floor[0] == pytest.approx((100 + 600 + 600 + 40) / 610)
    assert variances(models, "m-a+t") == [1, 2]


@pytest.mark.parametrize(
    ("script", "sizes"),
    [
        ("NC 3", [1, 1, 2]),
        ("TC 1.0", [2, 2]),
        ("TC 0.01", [1] * 4),
        ("RO 20 stats\nTC 0", [1, 1, 2]),
    ],
)
def test_states_are_clustered_by_distance(edited, script, sizes):
    models = edited(f"{script} s {{*.state[2]}}", "tri")
    assert sorted(np.unique([models[n].states[0] for n in MODELS], return_counts=True)[1]) == sizes


def test_trees_tie_states_and_build_unseen_triphones(hhed):
    done = hhed(f"{TREES.replace('TB 10 a2', 'TR 2 TB 10 a2')}AU full\nCO list\nST trees", "tri")
    assert " TB: Stats 4->2 [50.0%]  { 12->6 [50.0%] total }" in done.out
    models = load("out", "list")
    assert models.logical["ng-a+m"] == models.logical["m-a+t"] != models.logical["s-a+s"]
    assert means(models, "ng-a+m") == pytest.approx([5.15])
    assert variances(models, "ng-a+m")[0] == pytest.approx(1.75 + 0.0075, rel=1e-5)
    assert [split.question for split in read_trees("trees").trees[0].tree.splits] == ["L_Nasal"]


def test_saved_trees_reach_states_that_the_last_list_did_not_use(hhed, edited):
    write(few="t-a+t\n", more="m-a+m\n")
    assert hhed(f"{TREES}AU few\nCO outlist\nST trees", "tri").status == 0
    assert means(edited("LT trees\nAU more", "out"), "m-a+m") == pytest.approx([5.15])


def test_a_state_that_is_tied_again_keeps_the_name_that_a_tree_knows(edited):
    models = edited(f"{TREES}TI all {{*.state[2]}}\nAU full", "tri")
    assert means(models, "ng-a+m") == pytest.approx([5.15])


def test_the_list_of_au_loads_the_saved_set(edited):
    write(wanted="n-a+k\nm-a+t\nother n-a+k\n")
    models = edited(f"{TREES}CO list\nAU wanted", "tri", model_list="wanted")
    assert sorted(models.models) == ["m-a+t", "n-a+k"]


def test_whole_models_are_clustered_too(edited):
    script = "LS stats\nQS nasal {m-*,n-*}\nTB 10 A {*-a+*}\nAU full\nCO list"
    names = edited(script, "tri", model_list="list").logical
    assert (names["m-a+t"], names["n-a+k"], names["s-a+s"]) == ("A2", "A2", "A1")


def test_a_regression_tree_is_written_in_place_of_the_models(hhed):
    assert hhed("LS stats\nRC 2 classes {k-a+m.state[2].mix}", "tri", "-M", "folder").status == 0
    assert read_model_file("folder/classes.base").macros[0].body.classes[0] == (
        "{k-a+m.state[2].mix[1]}"
    )
    assert Path("folder/classes.tree").exists() and not Path("folder/out").exists()


def test_arabic_names_work_as_they_are_or_in_octal(edited):
    write(arabic="ب-a\nت-a\n")
    models = edited('CL arabic\nTI س {(ب-*,"\\330\\252-a").state[2]}')
    assert models["ب-a"].states[0] == models["ت-a"].states[0]


def test_files_are_named_as_by_htk(hhed, cli, tmp_path):
    (tmp_path / "in").mkdir()
    Path("mono").rename("in/mono")
    write(script="TI t {*.transP}", config="KEEPDISTINCT = T", aliases="x a\n")
    assert cli("HHEd", "-z", "-H", "in/mono", "script", "aliases").status == 0
    assert list(load("in/mono").models) == ["a"] and not Path("mono").exists()
    Path("in/a.old").write_text(OPTIONS + definition("a", 0, 1, 0.5))
    cli("HHEd", "-d", "in", "-x", "old", "-M", "joined", "script", "aliases")
    cli(
        "HHEd",
        "-C",
        "config",
        "-d",
        "in",
        "-x",
        "old",
        "-o",
        "new",
        "-M",
        "own",
        "script",
        "aliases",
    )
    assert [path.name for path in Path("joined").iterdir()] == ["newMacros"]
    assert sorted(path.name for path in Path("own").iterdir()) == ["a.new", "newMacros"]


def test_show_and_help(hhed, cli):
    assert (
        "1.Name: a\n  State 3:  ~s:s\n2.Name: b\n"
        in hhed("MM s {z.state[2]}TI s {a.state[3]} SH").out
    )
    assert "TB gain prefix items" in cli("HHEd", "-Q").out


def test_lists_and_questions_that_match_nothing_are_warned_of(hhed):
    done = hhed("QS x {x-*}\nQS y {y-*}\nMU 2 {z.state[2].mix}")
    assert done.status == 0
    assert "script:3: the item list matches no mixtures" in done.err
    assert "left out 2 questions true of no model: x, y" in done.err


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ("mu 2 {a.state[2].mix}", "expected a command, found 'mu'. Did you mean 'MU'?"),
        ("MU 2 {a.state[2]}", "expected a list of mixtures, as in {*.state[2-4].mix}, found"),
        ("MU 0 {a.state[2].mix}", "expected a number of Gaussians from 1 to 10000, found 0"),
        ("TI x {a.transP,a.state[2]}", "the item list has both transition matrices and states"),
        ("TI {a.transP}", "expected a name before the item list"),
        ("TI x {a.state[2", "expected ']', found the end of the file"),
        ("TI x {a.state[2].dur}", ".dur is not supported"),
        ("TI x {*.state[2].mix}", "Set it first with JO"),
        ("SS 3", "USER cannot be split into 3 streams"),
        ("TI x {a.state[2]} TI x {b.state[2]}", 'TI: the macro ~s "x" exists'),
        ("TI a {(b,c)}", "TI: a model is already called 'a'"),
        ("AT 2 9 0.5 {a.transP}", "AT: 'a' has 5 states, so none can go from 2 to 9"),
        ("RT 1 2 {a.transP}", "RT: 'a' has no other way out of state 1"),
        ("TB 1 x {a.state[2]}", "TB: needs the statistics of HERest -s"),
        ("LS stats", "LS: stats: has 4 models not in the set"),
        ("CL words", "CL: words: no model to clone of 'y' (for a-y+b), 'z' (for z)"),
        ("AU clones", "AU: cannot build 2 models"),
        ("CL missing", "missing: cannot read it"),
    ],
)
def test_a_mistake_is_placed_and_nothing_is_written(hhed, script, message):
    write(words="a-y+b\nz\n")
    done = hhed(f"CO list\n{script}")
    assert done.status != 0 and "script:2: " in done.err and message in done.err
    assert not Path("out").exists() and not Path("list").exists()


def test_a_model_is_clustered_once_for_each_of_its_names(hhed):
    script = "RO 20 stats\nTR 1\nTC 0.01 s {*.state[2]}\n"
    assert "TC: Stats 4->3" in hhed(script, "tri").out
    write(trilist="\n".join([*MODELS, "g-a+m k-a+m", "d-a+m k-a+m", ""]))
    assert "TC: Stats 6->4" in hhed(script, "tri").out


def test_trees_refuse_mixtures(hhed):
    done = hhed("LS stats\nMU 2 {*.state[2].mix}\nTB 1 x {*.state[2]}", "tri")
    assert "Tie before mixing up" in done.err


@pytest.mark.parametrize(
    "script",
    [
        f"{TREES}AU full\nST SIDE",
        f"{TREES}AU full\nCO SIDE",
        "RO 20 stats\nTC 0.2 s {*.state[2]}\nNC 2 n {*.state[3]}\nTI t {*.transP}",
        "MU 5 {*.state[2-3].mix}\nMD 3 {*.state[2].mix}\nMU +1 {(m-*,k-*).state[3].mix}",
        "MU 2 {*.state[2].mix}\nMU 5 {(m-*,k-*).state[2].mix}\nNC 3 s {*.state[2]}",
        "RM mono1\nMU 2 {*.state[2].mix}",
        "LS stats\nFA 0.8\nPS 4 0.5 2\nSW 1 3\nRN named",
        'TI v {*.state[2].mix[1].cov}\nTI s {*+t.state[3]}\nDP "s" 1 ":f"\nUT {m-a+t.state[3]}',
    ],
)
def test_real_htk_makes_the_same(hhed, htk, script):
    write(mono1="~o <VECSIZE> 2 <USER>\n" + definition("mono1", 2, 1, 0.5))
    assert hhed(script.replace("SIDE", "ours") + "\n", "tri").status == 0
    write(script=script.replace("SIDE", "theirs") + "\n")
    htk("HHEd", "-H", "tri", "-w", "expected", "script", "trilist")
    ours, theirs = load("out"), load("expected")
    assert set(ours.macros) == set(theirs.macros) and set(ours.models) == set(theirs.models)
    for name in theirs.models:
        for state in (2, 3, 4):
            assert means(ours, name, state) == pytest.approx(means(theirs, name, state), abs=1e-4)
            assert variances(ours, name) == pytest.approx(variances(theirs, name), rel=1e-4)
    if "SIDE" in script:
        assert Path("ours").read_text() == Path("theirs").read_text()


def test_scripts_from_other_projects_are_read(shared):
    from htkpy.tools.hhed.script import read_script

    for path in (shared / "wild/scripts").glob("*.hed"):
        lines = [line for line in path.read_text().splitlines() if line.strip()]
        assert [step.name for step in read_script(str(path))] == [x[:2] for x in lines]
