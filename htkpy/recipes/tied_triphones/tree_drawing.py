"""A drawing of one decision tree."""

from htkpy.data.trees import Branch, PhoneTree, Tree, TreeSet
from htkpy.recipes.report import Axes, Figure, Table, draw

_MOST_SPLITS = 9
"""More cannot be read on a page."""


def tree_to_show(trees: TreeSet) -> PhoneTree:
    """The largest that fits, or else the smallest."""
    fitting = [tree for tree in trees.trees if len(tree.tree.splits) <= _MOST_SPLITS]
    choose = max if fitting else min
    return choose(fitting or trees.trees, key=lambda tree: len(tree.tree.splits))


def draw_tree(caption: str, tree: Tree) -> Figure:
    """From left to right, with a row for each leaf and the answer yes above the answer no."""
    places: list[tuple[Branch, int, float]] = []
    edges: list[tuple[str, int, float, float]] = []

    def place(branch: Branch, depth: int) -> float:
        row = float(sum(isinstance(other, str) for other, _, _ in places))
        if isinstance(branch, int):
            _, no, yes = tree.splits[branch]
            rows = {"yes": place(yes, depth + 1), "no": place(no, depth + 1)}
            row = sum(rows.values()) / 2
            edges.extend((answer, depth, row, to) for answer, to in rows.items())
        places.append((branch, depth, row))
        return row

    def paint(axes: Axes) -> None:
        for answer, depth, row, to in edges:
            axes.plot([depth, depth, depth + 1], [row, to, to], color="#888888", linewidth=1)
            # Each answer is on the side of its line that is away from the question's box.
            offset, edge = (-0.06, "bottom") if to < row else (0.06, "top")
            axes.text(depth + 0.04, to + offset, answer, size=7, color="#555555", va=edge)
        for branch, depth, row in places:
            leaf = isinstance(branch, str)
            text = branch if isinstance(branch, str) else _asked(tree.splits[branch].question)
            colour = "#fdebc8" if leaf else "#dcebf7"
            box = {"boxstyle": "square" if leaf else "round", "fc": colour, "ec": "#888888"}
            axes.text(depth, row, text, size=8, ha="center", va="center", bbox=box)
        deepest = max(depth for _, depth, _ in places)
        axes.set(xlim=(-0.6, deepest + 0.6), ylim=(len(tree.splits) + 0.6, -0.6))
        axes.axis("off")

    place(tree.root, 0)
    return draw(caption, paint, (7.5, 0.7 + 0.55 * len(tree.splits)))


def question_table(trees: TreeSet, tree: Tree) -> Table:
    rows = []
    for question in dict.fromkeys(split.question for split in tree.splits):
        phones = (x.removeprefix("*+").removesuffix("-*") for x in trees.questions[question])
        rows.append((_asked(question).replace("\n", " "), " ".join(sorted(phones))))
    return Table("The tree's questions", ("Question", "True of"), rows, text_columns=2)


def _asked(question: str) -> str:
    side, _, name = question.partition("_")
    return f"{'Left' if side == 'L' else 'Right'}:\n{name.replace('_', ' ')}?"
