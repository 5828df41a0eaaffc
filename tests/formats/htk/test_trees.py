import pytest
from hypothesis import given, settings, strategies as st

from htkpy.data.trees import PhoneTree, Split, Tree, TreeSet
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import NameStyle
from htkpy.formats.htk.trees import read_trees, write_trees

TEXT = """QS 'L_Nasal' { "m-*","n-*" }

ah[2]
{
   0                'L_Nasal'      -1           "c" 
  -1                'L_Nasal'        "a"        "b" 
}

t
   "whole"

"""  # noqa: W291 (HTK ends its rows with a space)

names = st.text("aب'\"\\ ,.(){}-1*", min_size=1, max_size=5)


@st.composite
def tree_sets(draw):
    patterns = st.lists(names, min_size=1, max_size=3).map(tuple)
    questions = draw(st.dictionaries(names, patterns, min_size=1, max_size=3))
    trees = []
    for phone in draw(st.lists(st.sampled_from(["a", "QS", "ب", "'a", "AE:"]), max_size=3)):
        rows = []
        for number in range(draw(st.integers(0, 4))):
            if ends := [(row, side) for row in rows for side in (1, 2) if type(row[side]) is str]:
                row, side = ends[draw(st.integers(0, len(ends) - 1))]
                row[side] = number
            rows.append([draw(st.sampled_from(list(questions))), draw(names), draw(names)])
        tree = Tree(0, tuple(Split(*row) for row in rows)) if rows else Tree(draw(names))
        trees.append(PhoneTree(phone, draw(st.none() | st.integers(2, 12)), tree))
    return TreeSet(questions, tuple(trees))


@settings(max_examples=15)
@given(trees=tree_sets(), octal=st.booleans())
def test_trees_read_back_as_written(tmp_path_factory, trees, octal):
    write_trees(path := tmp_path_factory.getbasetemp() / "trees", trees, NameStyle(octal=octal))
    assert read_trees(path) == trees


def test_the_layout_is_htks(tmp_path):
    (path := tmp_path / "trees").write_bytes(TEXT.replace("\n", "\r\n").encode("utf-16"))
    trees = read_trees(path)
    assert trees.trees[0].tree.splits == (Split("L_Nasal", 1, "c"), Split("L_Nasal", "a", "b"))
    assert trees.trees[1] == PhoneTree("t", None, Tree("whole"))
    write_trees(path, trees)
    assert path.read_text() == TEXT


@pytest.mark.parametrize("name", ["wild/model/voxforge/trees", "reference/htk/out/hhed-tree/trees"])
def test_files_of_htk_are_copied_byte_for_byte(shared, tmp_path, name):
    write_trees(tmp_path / "copy", read_trees(shared / name))
    assert (tmp_path / "copy").read_bytes() == (shared / name).read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0                'L_Nasal'", "0 'L_Nasel'", ":5: no QS .* Did you mean 'L_Nasal'"),
        ("-1           ", "-2 ", ":7: the splits must be numbered"),
        ('"a"', "-1", ":7: the splits must be numbered"),
        ("  -1                'L", "0 'L", ":6: the split 0 is defined twice"),
        ('   "whole"', "", ":9: expected a leaf or '{', found the end of the file"),
        ('"n-*" }', '"n-*"', r":3: expected '}', found 'ah\[2\]'"),
    ],
)
def test_damage_is_reported_by_line(tmp_path, old, new, message):
    (path := tmp_path / "trees").write_text(TEXT.replace(old, new))
    with pytest.raises(FormatError, match=message):
        read_trees(path)
