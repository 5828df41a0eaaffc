"""From decision trees to the model of any phone in any context.

The trees are HTK's. They ask about the name `left-phone+right_P`, in which P is the phone's place
in its word: B at the beginning, I inside, E at the end, or S for a single phone. So HHEd's `LT`
and `AU` build the same models from them.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy._types import Bools, Ints
from htkpy.data.definitions import Reference
from htkpy.data.models import Model, ModelSet
from htkpy.data.trees import Branch, Tree, TreeSet
from htkpy.errors import HtkpyError
from htkpy.graph.context_table import ContextTable

POSITION_MARKS = "BIES"
"""In the order of `Position`."""
_PATTERNS = ("{}-*", "*+{}_?", "*_{}")
"""Of a question about the left phone, the right phone and the position."""
_POSITION_CLASSES = ("B", "I", "E", "S", "BS", "ES")


class Question(NamedTuple):
    axis: int
    """0 if it asks about the left phone, 1 the right phone, 2 the position."""
    answers: Bools


def context_questions(
    classes: Mapping[str, Collection[str]], positions: bool = True
) -> dict[str, tuple[str, ...]]:
    """Each class of phones as a question about either neighbour, in HTK's patterns.

    >>> context_questions({"nasal": "mn"}, positions=False)
    {'L_nasal': ('m-*', 'n-*'), 'R_nasal': ('*+m_?', '*+n_?')}
    """
    places = {marks: marks for marks in _POSITION_CLASSES} if positions else {}
    return {
        f"{side}_{name}": tuple(map(pattern.format, members))
        for side, pattern, sets in zip("LRP", _PATTERNS, (classes, classes, places), strict=True)
        for name, members in sets.items()
    }


def answered(questions: Mapping[str, Iterable[str]], phones: Sequence[str]) -> dict[str, Question]:
    """The answers to `context_questions` for each of `phones`, or for each position."""
    axes = zip(_PATTERNS, (phones, phones, POSITION_MARKS), strict=True)
    places = [{form.format(x): at for at, x in enumerate(values)} for form, values in axes]
    found = {}
    for name, patterns in questions.items():
        axis = next((axis for axis in range(3) if places[axis].keys() >= set(patterns)), None)
        if axis is None:
            raise HtkpyError(f"the question '{name}' is not about one neighbour, or the position")
        found[name] = Question(axis, np.zeros(len(places[axis]), np.bool_))
        found[name].answers[[places[axis][pattern] for pattern in patterns]] = True
    return found


def tabulate(monophones: ModelSet, trees: TreeSet) -> tuple[ModelSet, ContextTable]:
    """The set with every model that `trees` can choose, and the table of which they choose.

    `monophones` has a model for each phone, silence first, which gives its size and transitions.
    It has each leaf as a state macro.
    """
    phones = tuple(monophones.models)
    questions = answered(trees.questions, phones)
    tree_of = {(phone, state): tree for phone, state, tree in trees.trees}
    models, parts = dict(monophones.models), []
    for phone, model in monophones.models.items():
        try:
            own = [tree_of[phone, state] for state in range(2, len(model.states) + 2)]
            states, choices = _choices(own, questions, monophones.macros)
        except KeyError as error:
            raise HtkpyError(f"the trees and the models of '{phone}' differ at {error}") from None
        parts.append(choices + len(models))
        for number, row in enumerate(states.tolist()):
            models[f"{phone} {number}"] = Model(tuple(row), model.transitions)
    table = ContextTable(phones, np.stack(np.broadcast_arrays(*parts), dtype=np.int32))
    return replace(monophones, models=models, logical={name: name for name in models}), table


def monophones_of(models: ModelSet, table: ContextTable) -> ModelSet:
    """The set that `tabulate` was given."""
    kept = {phone: models[phone] for phone in table.phones}
    return replace(models, models=kept, logical={phone: phone for phone in kept})


def _choices(
    trees: Sequence[Tree], questions: Mapping[str, Question], leaves: Mapping[Reference, int]
) -> tuple[Ints, Ints]:
    """One phone's distinct rows of states, and which row each context takes.

    Contexts that answer all these trees' questions alike go down the trees together.
    """
    asked = {split.question: questions[split.question] for tree in trees for split in tree.splits}
    classes, answers = [], dict[str, Bools]()
    for axis in range(3):
        names = [name for name, question in asked.items() if question.axis == axis]
        table = np.array([asked[name].answers for name in names] or [np.zeros(1, np.bool_)])
        _, examples, members = np.unique(table, True, True, axis=1)
        classes.append(members.ravel())
        shape = [-1 if other == axis else 1 for other in range(3)]
        answers |= {name: asked[name].answers[examples].reshape(shape) for name in names}
    states = np.empty((len(trees), *(members.max() + 1 for members in classes)), np.int64)
    for tree, chosen in zip(trees, states, strict=True):
        waiting: list[tuple[Branch, Bools]] = [(tree.root, np.ones(chosen.shape, np.bool_))]
        while waiting:
            branch, here = waiting.pop()
            if isinstance(branch, str):
                chosen[here] = leaves[Reference("s", branch)]
            else:
                question, no, yes = tree.splits[branch]
                waiting += (no, here & ~answers[question]), (yes, here & answers[question])
    columns, rows = states.reshape(len(trees), -1), np.zeros(states[0].size, np.int64)
    for column in columns:
        _, examples, rows = np.unique(rows << 32 | column, True, True)
    return columns[:, examples].T, rows.reshape(states.shape[1:])[np.ix_(*classes)]
