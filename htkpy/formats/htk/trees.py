"""The questions and decision trees that HHEd's `ST` writes and `LT` reads.

    QS 'L_Nasal' { "m-*","n-*" }

    ah[2]
    {
       0                'L_Nasal'      -1     "ah_2_3"
      -1                 'R_Stop'  "ah_2_1"  "ah_2_2"
    }

A row has a split's number, its question, and the branches for no and for yes.
"""

import re
from collections.abc import Collection, Iterator

from htkpy._types import StrPath
from htkpy.data.trees import Branch, PhoneTree, Split, Tree, TreeSet
from htkpy.errors import FormatError, suggestion
from htkpy.formats.htk.scanner import Scanner
from htkpy.formats.htk.strings import UNICODE, NameStyle
from htkpy.formats.text import read_text, write_lines

_HEADER = re.compile(r"(.+)\[(\d{1,6})\]", re.DOTALL)


def read_trees(path: StrPath) -> TreeSet:
    """The questions and trees that HHEd's `ST` writes. Raises `FormatError` for a damaged file."""
    scanner = Scanner(read_text(path), path)
    questions: dict[str, tuple[str, ...]] = {}
    trees = []
    while not scanner.at_end:
        if scanner.accept(r"QS(?=\s+\S+\s*\{|\s+['\"].*\{)"):
            if (name := scanner.name("a question's name")) in questions:
                raise scanner.error(f"the question '{name}' is defined twice")
            questions[name] = read_patterns(scanner)
        else:
            header = scanner.name("a tree's phone")
            match = _HEADER.fullmatch(header)
            phone, state = (match[1], int(match[2])) if match else (header, None)
            trees.append(PhoneTree(phone, state, _tree(scanner, questions)))
    return TreeSet(questions, tuple(trees))


def write_trees(path: StrPath, trees: TreeSet, style: NameStyle = UNICODE) -> None:
    """Write questions and trees as HHEd's `LT` reads them."""
    write_lines(path, _lines(trees, style))


def read_patterns(scanner: Scanner) -> tuple[str, ...]:
    """A question's `{ a-*, b-* }`, in which the patterns may be grouped in parentheses."""
    scanner.expect("{")
    patterns = list(scanner.patterns())
    while scanner.accept(","):
        patterns += scanner.patterns()
    scanner.expect("}")
    return tuple(patterns)


def _tree(scanner: Scanner, questions: Collection[str]) -> Tree:
    if not scanner.accept(r"\{"):
        return Tree(scanner.name("a leaf or '{'"))
    rows: dict[int, Split] = {}
    while not scanner.accept(r"\}"):
        if (number := abs(scanner.integer("a split's number or '}'"))) in rows:
            raise scanner.error(f"the split {-number} is defined twice")
        if (question := scanner.name("a question")) not in questions:
            hint = suggestion(question, questions)
            raise scanner.error(f"no QS before this line defines '{question}'.{hint}")
        rows[number] = Split(question, _branch(scanner), _branch(scanner))
    reached = [0, *(branch for row in rows.values() for branch in row[1:] if type(branch) is int)]
    if sorted(reached) != list(range(len(rows))) or set(reached) != set(rows):
        cause = "the splits must be numbered 0, -1, -2, ..., with one branch to each but the first"
        raise FormatError(scanner.path, cause, scanner.line)
    return Tree(0, tuple(rows[number] for number in range(len(rows))))


def _branch(scanner: Scanner) -> Branch:
    if number := scanner.accept(r"-\d{1,9}(?![^\s}])"):
        return -int(number)
    return scanner.name("a leaf or a split's number")


def _lines(trees: TreeSet, style: NameStyle) -> Iterator[str]:
    def shown(branch: Branch) -> str:
        return f"  {-branch:5}    " if isinstance(branch, int) else f" {leaf(branch):>9} "

    def leaf(name: str) -> str:
        return style(name, '"')

    for name, patterns in trees.questions.items():
        yield "QS {} {{ {} }}".format(style(name, "'"), ",".join(map(leaf, patterns)))
    yield ""
    for phone, state, tree in trees.trees:
        yield style(phone if state is None else f"{phone}[{state}]")
        if isinstance(tree.root, str):
            yield f"   {leaf(tree.root)}"
        else:
            yield "{"
            for number, (question, no, yes) in enumerate(tree.splits):
                asked = style(question, "'")
                yield f" {-number:3} {asked:>24} {shown(no)}{shown(yes)}"
            yield "}"
        yield ""
