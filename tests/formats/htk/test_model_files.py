import random
from dataclasses import astuple, is_dataclass

import numpy as np
import pytest
from hypothesis import given, strategies as st

from htkpy.data.definitions import (
    Component,
    GaussianDefinition,
    GeneralState,
    Macro,
    ModelFile,
    Reference,
    StateDefinition,
)
from htkpy.errors import FormatError, HtkpyError, UnsupportedError
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.scientific import find_runs, format_arrays
from htkpy.hmm.assembly import assemble_models

GAUSSIAN = "<MEAN> 1 0 <VARIANCE> 1 1"
MATRIX = "<VECSIZE> 2 <BLOCKINFO> 1 2 <BLOCK> 1 <XFORM> 2 2 1 0 0.5 1"


def model(state=GAUSSIAN, options="<VECSIZE> 1 <USER>", macros="", end=""):
    return f"""~o {options} {macros}
        ~h "a" <BEGINHMM> <NUMSTATES> 3 <STATE> 2 {state}
        <TRANSP> 3 0 1 0 0 .5 .5 0 0 0 {end} <ENDHMM>"""


PLANE = "<STREAMINFO> 1 2 <VECSIZE> 2 <NULLD> <USER>"
EXOTIC = {
    "streams": model(
        f"""<NUMMIXES> 2 1 ~w "w" <STREAM> 1 <MIXTURE> 1 0.5 {GAUSSIAN} <MIXTURE> 2 0.5 {GAUSSIAN}
        <STREAM> 2 {GAUSSIAN}""",
        "<HMMSETID> abc <STREAMINFO> 2 1 1 <USER>",
        '~w "w" <SWEIGHTS> 2 1 2',
    ),
    "INVCOVAR": model("<MEAN> 2 0 0 <INVCOVAR> 2 2 0.5 3", PLANE),
    "LLTCOVAR": model('<MEAN> 2 0 0 ~c "c"', PLANE, '~c "c" <LLTCOVAR> 2 2 0.5 3'),
    "TMIX": model(
        "<NUMMIXES> 3 <TMIX> g 0.25*2 0.5",
        macros=" ".join(f'~m "g{n}" {GAUSSIAN}' for n in (1, 2, 3)),
    ),
    "DISCRETE": model(
        "<NUMMIXES> 200 <DPROB> 5000*4 32767*195 1576", "<DISCRETE> <STREAMINFO> 1 1"
    ),
    "GAMMAD": model(
        f'{GAUSSIAN} ~d "d"',
        "<VECSIZE> 1 <USER> <GAMMAD>",
        '~d "d" <DURATION> 2 1 2',
        "<DURATION> 1 3",
    ),
    "INPUTXFORM": model(
        "<MEAN> 2 0 0 <VARIANCE> 2 1 1",
        f"{PLANE} <DIAGC> <INPUTXFORM> <MMFIDMASK> * <USER> <PREQUAL> <LINXFORM> {MATRIX}",
    ),
}
TRANSFORMS = f"""
    ~b "all" <MMFIDMASK> * <PARAMETERS> MIXBASE <NUMCLASSES> 2
        <CLASS> 1 {{(a,"}}").state[2].mix[1]}} <CLASS> 2 {{b.state[2-4].mix[1-2]}}
    ~r "tree" <BASECLASS> ~b "all" <NODE> 1 2 2 3 <TNODE> 2 1 1 <TNODE> 3 1 2
    ~x "x" <XFORM> 1 2 3 4
    ~y "y" <BIAS> 1 2
    ~f "f" <VECSIZE> 1 <OFFSET> ~y "y" <LOGDET> 0.5 <BLOCKINFO> 1 1 <BLOCK> 1 ~x "x"
    ~v "not the floor of f" <VARIANCE> 1 1
    ~j "j" <MMFIDMASK> * <MFCC_0> <LINXFORM> ~f "f"
    ~g "g" <XFORMKIND> SEMIT <NUMXFORMS> 1 <LINXFORM> 1 {MATRIX} <VARIANCE> 2 1 1
    ~a "a" <ADAPTKIND> TREE <BASECLASS> ~b "all"
        <PARENTXFORM> <ADAPTKIND> BASE <BASECLASS> ~b "all" <XFORMSET> ~g "g"
        <XFORMWGTSET> <CLASSXFORM> 1 1 <CLASSXFORM> 2 1
        <XFORMSET> <XFORMKIND> CMLLR <NUMXFORMS> 1 <LINXFORM> 1 ~f "f"
        <XFORMWGTSET> <CLASSXFORM> 1 0 <CLASSXFORM> 2 1"""
SAMPLES = {**EXOTIC, "transforms": TRANSFORMS}


def plain(part):
    """Nested lists, which `==` compares."""
    if is_dataclass(part):
        part = astuple(part)
    if isinstance(part, tuple):
        return [type(part).__name__, *map(plain, part)]
    if isinstance(part, (np.ndarray, float)):
        return np.float32(part).tolist()
    return part


@pytest.fixture(scope="module")
def parse(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "file"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_model_file(path)

    return read


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "file"

    def write(file, binary=False):
        write_model_file(path, file, binary=binary)
        return path.read_bytes()

    return write


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("name", SAMPLES)
def test_every_kind_of_definition_survives_a_round_trip(parse, written, name, binary):
    file = parse(SAMPLES[name])
    assert plain(parse(written(file, binary))) == plain(file)


def test_values_are_where_they_belong(parse):
    def state(name):
        return parse(EXOTIC[name]).macros[-1].body.states[0]

    assert state("INVCOVAR").components[0].gaussian.variance.matrix.tolist() == [[2, 0.5], [0, 3]]
    assert state("TMIX").streams[0].weights.tolist() == [0.25, 0.25, 0.5]
    assert state("DISCRETE").streams[0].costs.tolist() == [5000] * 4 + [32767] * 195 + [1576]
    assert [stream.size for stream in state("streams").streams] == [2, 1]
    macros = {macro.type: macro.body for macro in parse(TRANSFORMS).macros}
    assert macros["f"].variance_floor is None and macros["v"].tolist() == [1]
    assert (macros["a"].assignment, macros["a"].parent.assignment) == ((0, 1), (1, 1))


def test_a_duration_macro_after_a_state_macro_is_not_its_duration(parse):
    macros = parse(f'~s "s" {GAUSSIAN} ~d "d" <DURATION> 1 2 ~s "t" {GAUSSIAN} ~d "d"').macros
    assert [type(macro.body) for macro in macros] == [StateDefinition, np.ndarray, GeneralState]


@pytest.mark.parametrize("name", ["LLTCOVAR", "GAMMAD"])
def test_assembly_refuses_by_name(parse, name):
    with pytest.raises(UnsupportedError, match=name):
        assemble_models({"file": parse(EXOTIC[name])})


def test_assembly_passes_over_transforms_and_keeps_component_numbers(parse):
    state = f"<NUMMIXES> 3 <SWEIGHTS> 1 1 <MIXTURE> 3 1 {GAUSSIAN}"
    models = assemble_models({"file": parse(model(state) + TRANSFORMS)})
    assert models.component_weights.tolist() == [0, 0, 1]


@pytest.mark.parametrize("state", ["<MEAN> 1 nan <VARIANCE> 1 1", "<MEAN> 1 0 <VARIANCE> 1 -1"])
def test_assembly_refuses_impossible_numbers(parse, state):
    with pytest.raises(HtkpyError, match="a Gaussian has"):
        assemble_models({"file": parse(model(state))})


floats = st.floats(width=32, allow_nan=False, allow_infinity=False)
vectors = st.lists(floats, min_size=1, max_size=6).map(np.float32)
names = st.text("abج1 \"'\\<~:", min_size=1, max_size=5)
gaussians = st.builds(
    GaussianDefinition,
    vectors | st.builds(Reference, st.just("u"), names),
    vectors,
    st.none() | floats,
)
states = st.lists(st.tuples(st.floats(0, 1, width=32), gaussians), min_size=1, max_size=3).map(
    lambda pairs: StateDefinition(4, tuple(Component(n, *p) for n, p in enumerate(pairs, 1)))
)


@given(names, states)
def test_binary_is_exact_and_text_is_stable(parse, written, name, state):
    file = ModelFile((Macro("s", name, state),))
    assert plain(parse(written(file, binary=True))) == plain(file)
    text = written(parse(written(file)))
    assert written(parse(text)) == text
    assert plain(parse(text)) == plain(parse(text.replace(b"\n", b" \r\n")))


def test_numbers_are_converted_as_python_does():
    rng = np.random.default_rng(0)
    values = rng.integers(0, 1 << 32, 50_000, np.uint32).view(np.float32)
    edges = [0, -0.0, 1, 10, 0.1, 1e-3, 9.9999999, 99999.995, 1048576.5, 2.5e-7, 16777215]
    values = np.r_[np.float32(edges), values[np.isfinite(values)]]
    assert format_arrays([values]) == [b" %e" * len(values) % tuple(values.tolist()) + b"\n"]
    (text,) = format_arrays([values[(abs(values) > 1e-15) & (abs(values) < 1e20)]])
    found, runs = find_runs(b"<MEAN> 9\n" + text)
    assert np.array_equal(found, np.array(text.split(), np.float32))
    assert runs == {8: (0, len(found), 8 + len(text))}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (model("<MEAN> 2 0"), ":2: expected 2 numbers after <MEAN>, found 1"),
        (model("<MEAN> 1 0,5"), "found '0,5'"),
        (model("<NUMMIXES> 2 <DPROB> 1*3"), "expected 2 numbers"),
        (model(f"<NUMMIXES> 1 1 <STREAM> 1 {GAUSSIAN}"), "expected 2 streams"),
        ('~i "i" <INVCOVAR> 999999999 1', "found 1"),
        ('~a "a"' + '<ADAPTKIND> BASE <BASECLASS> ~b "b" <PARENTXFORM>' * 999, "parents"),
    ],
    ids=range(6),
)
def test_errors_name_the_place_and_cause(parse, text, message):
    with pytest.raises(FormatError, match=message):
        parse(text)


@pytest.mark.parametrize("binary", [False, True])
def test_damaged_files_raise_only_our_errors(parse, written, binary):
    rng, refused = random.Random(0), 0
    files = [written(parse(text), binary) for text in (*SAMPLES.values(), model())]
    for _ in range(500):
        data = bytearray(rng.choice(files))
        at = rng.randrange(len(data))
        data[at : at + rng.choice([0, 1, 1, 9, 999])] = rng.choice([b"", b"9", rng.randbytes(1)])
        try:
            assemble_models({"file": parse(bytes(data))})
        except FormatError:
            refused += 1
        except HtkpyError:
            pass
    assert refused > 200


def test_files_from_other_projects_are_written_back_unchanged(shared, written):
    for name in "mmf/mllr-xform", "mmf/regtree", "model/voxforge/hmmdefs":
        path = shared / "wild" / name
        assert written(read_model_file(path)) == path.read_bytes()


@pytest.mark.parametrize("name", EXOTIC)
def test_htk_reads_our_files_and_we_write_its_bytes(htk, tmp_path, parse, written, name):
    (tmp_path / "list").write_text("a\n")
    (tmp_path / "edits").touch()

    def through_htk(content, *flags):
        (tmp_path / "in").write_bytes(content)
        files = (tmp_path / name for name in ("out", "edits", "list"))
        htk("HHEd", *flags, "-H", tmp_path / "in", "-w", *files)
        return (tmp_path / "out").read_bytes()

    source = EXOTIC[name].encode()
    text, binary = through_htk(source), through_htk(source, "-B")
    assert through_htk(written(parse(source), binary=True)) == text
    if name != "LLTCOVAR":  # HTK has no name for that kind, and writes <NULLD> again in its place
        assert written(parse(text)) == text
        assert written(parse(binary), binary=True) == binary
