import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given, strategies as st

from htkpy.data.lattice import ArcSegment, Lattice
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.htk.slf import read_lattice, write_lattice

EVERYTHING = r"""SUBLAT=digit
N=4 L=4
I=0 W=!NULL
I=1 W=ONE s=1
I=2 W=TWO s=2
I=3 W=!NULL
J=0 S=0 E=1 l=-0.5
J=1 S=0 E=2 l=-1.25
J=2 S=1 E=3
J=3 S=2 E=3
.
SUBLAT=pair
N=2 L=1
I=0 L=digit
I=1 L=digit
J=0 S=0 E=1 l=-2
.
# a comment
V=1.1 UTTERANCE="two words"
base=10 tscale=0.01 lmscale=12.0
NODES=3 LINKS=3
I=2 time=150 L=pair
I=0 t=0
I=1 t=27.5
J=1 S=0 E=1 WORD="NEW YORK" var=2 a=-12.34567 l=-1 r=-0.3 p=0.25
J=0 START=0 END=1 W=\330\250 d=:b\:,0.1,-3.5:sp,0.005:x: acoustic=-1
J=2 S=1 E=2
"""


def content(lattice):
    found = {}
    for field in dataclasses.fields(lattice):
        value = getattr(lattice, field.name)
        found[field.name] = value.round(9).tolist() if isinstance(value, np.ndarray) else value
    return found | {"sublattices": {n: content(part) for n, part in lattice.sublattices.items()}}


def sentences(lattice, node):
    here = (lattice.words[node],) if lattice.words[node] else ()
    if node == lattice.end:
        yield here, 0.0
    for target, score in lattice.successors()[node]:
        for words, rest in sentences(lattice, target):
            yield here + words, score + rest


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "net.slf").write_text(text)
        return read_lattice(tmp_path / "net.slf", **options)

    return read_text


def test_every_field_is_read_and_written_back(read, tmp_path):
    lattice = read(EVERYTHING, flatten=False)
    assert lattice.header["UTTERANCE"] == "two words"
    assert lattice.times.tolist() == pytest.approx([0, 0.275, 1.5])
    assert lattice.arc_words == ("ب", "NEW YORK", None)
    assert lattice.arc_variants == (None, 2, None)
    assert lattice.acoustic[1] == pytest.approx(-12.34567 * math.log(10))
    assert lattice.alignments[0] == (
        ArcSegment("b:", 0.1, -3.5),
        ArcSegment("sp", 0.005),
        ArcSegment("x"),
    )
    assert lattice.arc_fields == {"p": (None, "0.25", None)}
    assert lattice.sublattices["digit"].node_fields == {"s": (None, "1", "2", None)}
    for binary in (False, True):
        write_lattice(tmp_path / "copy", lattice, binary=binary)
        assert content(read_lattice(tmp_path / "copy", flatten=False)) == content(lattice)


def test_flattening_keeps_sentences_and_scores(read):
    lattice, digits = read(EVERYTHING), {"ONE": -0.5, "TWO": -1.25}
    assert dict(sentences(lattice, lattice.start)) == pytest.approx(
        {
            (word, first, second): score + digits[first] - 2 + digits[second]
            for word, score in {"ب": 0, "NEW YORK": -math.log(10)}.items()
            for first in digits
            for second in digits
        }
    )


WORDS = st.none() | st.text("aب'\"\\= ~#.", min_size=1, max_size=4)


@given(st.lists(WORDS, min_size=1, max_size=6), st.data())
def test_any_network_survives_a_round_trip(tmp_path_factory, words, data):
    node, score = st.integers(0, len(words) - 1), st.integers(-(10**7), 0).map(lambda n: n / 1e5)
    lattice = Lattice.from_arcs(
        words, data.draw(st.lists(st.tuples(node, node, score), max_size=8))
    )
    write_lattice(path := tmp_path_factory.getbasetemp() / "round-trip.slf", lattice)
    assert content(read_lattice(path)) == content(lattice) | {"header": {"VERSION": "1.0"}}


def test_loose_ends_are_settled_by_the_header_or_by_time(read):
    text = "N=3 L=2\nI=0 t=0\nI=1 t=2\nI=2 t=1\nJ=0 S=0 E=1\nJ=1 S=0 E=2\n"
    assert (read(text).end, read(f"start=0\nend=2\n{text}").end) == (1, 2)


def test_nodes_may_be_left_out_and_probabilities_need_not_be_logs(read):
    lattice = read("base=0\nN=2 L=1\nJ=0 S=0 E=1 W=A l=0.5")
    assert dict(sentences(lattice, lattice.start)) == {("A",): math.log(0.5)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a main lattice"),
        ("N=1 L=0\nhello", r":2: expected name=value"),
        ("N=9999999999 L=0", "declares 9999999999 nodes, found 0"),
        ("N=1 L=2\nI=0", "declares 2 arcs, found 0"),
        ("N=2 L=0\nI=1\nI=1", ":3: two nodes have the same number"),
        ("N=1 L=1\nI=0\nJ=0 S=0 E=1", ":3: E=1, but the nodes are 0 to 0"),
        ("N=1 L=1\nI=0\nJ=0 S=0", ":3: expected E="),
        ("N=1 L=1\nI=0\nJ=0 S=0 E=0 l=nan", ":3: expected a number after l="),
        ("N=1 L=1\nI=0\nJ=0 S=0 E=0 l=inf", ":3: expected a finite number"),
        ("SUBLAT=a\nN=1 L=0\nI=0 L=a\n.\nN=1 L=0\nI=0 L=a", "'a' is used but not yet defined"),
    ],
)
def test_bad_files_are_refused_with_the_place(read, text, message):
    with pytest.raises(FormatError, match=message):
        read(text)


def test_sub_lattices_cannot_explode(read):
    text = "SUBLAT=0\nN=1 L=0\nI=0 W=A\n.\n"
    for n in range(40):
        text += f"SUBLAT={n + 1}\nN=2 L=1\nI=0 L={n}\nI=1 L={n}\nJ=0 S=0 E=1\n.\n"
    with pytest.raises(HtkpyError, match="make over 50,000,000 nodes"):
        read(f"{text}N=1 L=0\nI=0 L=40")


def test_real_lattices_survive_a_round_trip(shared, tmp_path):
    paths = [*shared.glob("wild/slf/*"), *shared.glob("reference/htk/out/*/*.lat")]
    assert len(paths) >= 5
    for path in paths:
        lattice = read_lattice(path, flatten=False)
        write_lattice(tmp_path / "copy", lattice)
        assert content(read_lattice(tmp_path / "copy", flatten=False)) == content(lattice)
        flat = lattice.flattened()
        assert flat.times[flat.start] == 0 and flat.times[flat.end] == flat.times.max()
