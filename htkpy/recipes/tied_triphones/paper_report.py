"""The paper's table and figures, with our measurements beside its own, and one decision tree."""

from collections.abc import Sequence
from typing import TypeAlias

from htkpy.corpus.corpus import Corpus
from htkpy.data.trees import Branch, PhoneTree, Tree, TreeSet
from htkpy.formats.htk.trees import read_trees
from htkpy.recipes.report import (
    Axes,
    Block,
    Figure,
    Sections,
    Series,
    Table,
    draw,
    line_chart,
    other_corpus,
)
from htkpy.recipes.shared.recognition import WEIGHT_HEADINGS
from htkpy.recipes.tied_triphones.paper import PaperExperiment

_Sweeps: TypeAlias = dict[str, dict[int, PaperExperiment]]
"""By method, and then by Gaussians."""
_Figures: TypeAlias = dict[str, dict[int, tuple[float, float]]]
"""Words correct and accuracy, in the same order."""

_METHODS = {"tree": "Tree-based", "data-driven": "Data-driven", "monophones": "Monophones"}
# fmt: off
_TABLE_3: _Figures = {
    "tree": {
        1: (88.59, 61.22), 3: (89.04, 62.37), 5: (87.34, 61.36), 9: (88.87, 63.03),
        16: (90.82, 65.04), 20: (93.43, 68.28), 25: (94.33, 69.53), 30: (94.99, 70.26),
        35: (95.06, 70.47), 40: (95.13, 70.54), 45: (95.06, 70.57),
    },
    "data-driven": {
        1: (76.97, 49.61), 3: (76.37, 49.67), 5: (74.43, 48.26), 9: (75.40, 49.36),
        16: (76.81, 50.64), 20: (77.41, 51.86), 25: (77.97, 53.02), 30: (77.97, 52.84),
        35: (78.03, 52.96), 40: (77.88, 52.87), 45: (77.50, 52.90),
    },
    "monophones": {
        1: (49.2, 35.4), 3: (50.91, 36.96), 5: (58.41, 50.96), 9: (58.17, 50.66),
        16: (59.23, 51.36), 20: (58.45, 51.2), 25: (58.15, 50.65),
    },
}
# fmt: on
_OTHER_CORPUS = other_corpus(
    "paper", "seven hours of one Arabic speaker, with 21,566 different words"
)
_MOST_SPLITS = 9
"""More cannot be read on a page."""


def paper_sections(experiments: Sequence[PaperExperiment], corpus: Corpus) -> Sections:
    """Systems with other contexts than the first are no part of the sweeps."""
    sweeps: _Sweeps = {}
    swept = [e for e in experiments if e.cross_word == experiments[0].cross_word]
    for method in _METHODS:
        for experiment in sorted(swept, key=lambda e: e.trained.gaussians):
            if experiment.trained.name == method:
                sweeps.setdefault(method, {}).setdefault(experiment.trained.gaussians, experiment)
    return {
        "Tying and Gaussians": _sweep(sweeps, corpus) if sweeps else [],
        "Tied states": _states(sweeps) if sweeps else [],
        "Unseen triphones": _unseen(experiments),
        "One decision tree": _tree(experiments),
    }


def _sweep(sweeps: _Sweeps, corpus: Corpus) -> list[Block]:
    ours = {
        method: {n: (e.result.counts.correct, e.result.counts.accuracy) for n, e in sweep.items()}
        for method, sweep in sweeps.items()
    }
    series = [
        Series(label, list(figures[m]), [c for c, _ in figures[m].values()], from_paper=from_paper)
        for figures, from_paper in ((ours, False), (_TABLE_3, True))
        for m in figures
        for label in [f"Paper: {_METHODS[m].lower()} †" if from_paper else _METHODS[m]]
    ]
    accuracy = [
        Series(_METHODS[m], list(sweep), [a for _, a in ours[m].values()], intervals)
        for m, sweep in sweeps.items()
        for intervals in [[experiment.result.interval for experiment in sweep.values()]]
    ]
    size, name = "Gaussians in a state", corpus.name
    return [
        _table_3(f"Table 3 on {name}, %", ours),
        _table_3("The paper's Table 3, % †", _TABLE_3, folded=True),
        line_chart(f"Figure 3 on {name}", series, size, "Words correct, %"),
        _highest(f"Figure 4 on {name}: the highest of each sweep on the test set", ours),
        line_chart(f"Accuracy on {name}. Bars are 95% intervals.", accuracy, size, "Accuracy, %"),
        (_OTHER_CORPUS),
    ]


def _table_3(caption: str, figures: _Figures, folded: bool = False) -> Table:
    header = [f"{_METHODS[m]}: {measure}" for m in figures for measure in ("correct", "accuracy")]
    rows = [
        (size, *(value for sweep in figures.values() for value in sweep.get(size, (None, None))))
        for size in sorted({size for sweep in figures.values() for size in sweep})
    ]
    return Table(caption, ("Gaussians", *header), rows, folded=folded)


def _highest(caption: str, ours: _Figures) -> Figure:
    def paint(axes: Axes) -> None:
        groups = ("Ours", ours, -0.2, "C0"), ("Paper †", _TABLE_3, 0.2, "#bbbbbb")
        for label, figures, shift, colour in groups:
            heights = [max(figures[method].values())[0] for method in ours]
            places = [place + shift for place in range(len(ours))]
            axes.bar_label(axes.bar(places, heights, 0.38, label=label, color=colour), fmt="%.1f")
        axes.set_xticks(range(len(ours)), [_METHODS[method] for method in ours])
        axes.set(ylabel="Words correct, %", ylim=(0, 108), xlim=(-0.7, len(ours) - 0.3))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))

    return draw(caption, paint, (7.5, 3.0))


def _states(sweeps: _Sweeps) -> list[Block]:
    rows = []
    for method, sweep in sweeps.items():
        _, trained, found, unseen, _ = next(iter(sweep.values()))
        untied = 3 * unseen.seen_triphones + 3 if unseen else None
        sizes = untied, trained.states, round(trained.frames / trained.states)
        rows.append((_METHODS[method], *sizes, *found.weight_cells))
    header = ("Method", "States before tying", "States", "Frames a state", *WEIGHT_HEADINGS)
    return [Table("The size of each system, silence included", header, rows)]


def _unseen(experiments: Sequence[PaperExperiment]) -> list[Block]:
    tied = [(e.result, e.unseen) for e in experiments if e.unseen is not None]
    rows = []
    for result, (seen, unseen, words, hits) in tied:
        if unseen:
            others = _share(result.counts.hits - hits, result.counts.total - words)
            rows.append((result.name, seen, unseen, words, _share(hits, words), others))
    if not rows:
        return [("The training set has every triphone that the words need.")] if tied else []
    explanation = (
        "The dictionary's words can make triphones that the training set lacks. A tree gives each "
        "of them its states. Data-driven tying cannot, so there an unseen triphone borrows the "
        "model of its phone's commonest context. Experiments with none are not listed."
    )
    triphones = "Seen", "Unseen", "Test words with an unseen one"
    header = ("Experiment", *triphones, "Of those, correct", "Of the others, correct")
    return [explanation, Table("Triphones, and words correct in %", header, rows)]


def _share(part: int, whole: int) -> float | None:
    return 100 * part / whole if whole else None


def _tree(experiments: Sequence[PaperExperiment]) -> list[Block]:
    if (path := next((e.trained.trees for e in experiments if e.trained.trees), None)) is None:
        return []
    phone, state, tree = tree_to_show(trees := read_trees(path))
    if not tree.splits:
        return [("No state had enough data to be split by a question.")]
    caption = (
        f"The tree of state {state} of the phone {phone}. Each leaf is a tied state. "
        "Leaves of one name were merged for being alike."
    )
    return [draw_tree(caption, tree), question_table(trees, tree)]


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
