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
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable
from htkpy.data.definitions import Reference
from htkpy.data.models import Model, ModelSet
from htkpy.data.trees import Branch, Tree, TreeSet
from htkpy.errors import HtkpyError, some_of

POSITION_MARKS = "BIES"
"""In the order of `Position`."""
_PATTERNS = ("{}-*", "*+{}_?", "*_{}")
"""Of a question about the left phone, the right phone and the position."""
_POSITION_CLASSES = ("B", "I", "E", "S", "BS", "ES")


class ContextQuestion(NamedTuple):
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


def answered(
    questions: Mapping[str, Iterable[str]], phones: Sequence[str]
) -> dict[str, ContextQuestion]:
    """The answers to `context_questions` for each of `phones`, or for each position."""
    axes = zip(_PATTERNS, (phones, phones, POSITION_MARKS), strict=True)
    places = [{form.format(x): at for at, x in enumerate(values)} for form, values in axes]
    found = {}
    for name, patterns in questions.items():
        axis = next((axis for axis in range(3) if places[axis].keys() >= set(patterns)), None)
        if axis is None:
            raise HtkpyError(f"the question '{name}' is not about one neighbour, or the position")
        found[name] = ContextQuestion(axis, np.zeros(len(places[axis]), np.bool_))
        found[name].answers[[places[axis][pattern] for pattern in patterns]] = True
    return found


def tabulate(senones: ModelSet, trees: TreeSet) -> tuple[ModelSet, ContextTable]:
    """The set with every model that `trees` can choose, and the table of which they choose.

    `senones` has each leaf as a state macro, and a model named for each phone, which gives its size
    and transitions. The trees of silence come first.
    """
    phones = tuple(dict.fromkeys(tree.phone for tree in trees.trees))
    if missing := [phone for phone in phones if phone not in senones]:
        raise HtkpyError(f"there are trees but no models for {some_of(missing)}")
    questions = answered(trees.questions, phones)
    tree_of = {(phone, state): tree for phone, state, tree in trees.trees}
    models, parts = {phone: senones[phone] for phone in phones}, []
    for phone, model in list(models.items()):
        try:
            own = [tree_of[phone, state] for state in range(2, len(model.states) + 2)]
            states, choices = _choices(own, questions, senones.macros)
        except KeyError as error:
            raise HtkpyError(f"the trees and the models of '{phone}' differ at {error}") from None
        parts.append(choices + len(models))
        for number, row in enumerate(states.tolist()):
            models[f"{phone} {number}"] = Model(tuple(row), model.transitions)
    table = ContextTable(phones, np.stack(np.broadcast_arrays(*parts), dtype=np.int32))
    return replace(senones, models=models, logical={name: name for name in models}), table


def state_roots(acoustics: Acoustics, table: ContextTable) -> tuple[Ints, Ints]:
    """The phone of each state, and its place in that phone's models. An unused one has -1."""
    offsets, states, *_ = acoustics.topologies
    sizes, of_models = np.diff(offsets), np.full(len(offsets) - 1, -1)
    of_models[table.models] = np.arange(len(table.phones)).reshape(-1, 1, 1, 1)
    phones, places = np.full((2, acoustics.models.state_count), -1)
    np.maximum.at(phones, states, of_models.repeat(sizes))
    places[states] = np.arange(len(states)) - offsets[:-1].repeat(sizes)
    return phones, places


def stored_models(models: ModelSet, table: ContextTable) -> ModelSet:
    """With a few triphones too, since HTK takes a state that no model uses for an untied one."""
    kept, physical = {phone: models[phone] for phone in table.phones}, list(models.models.values())
    used = {state for model in kept.values() for state in model.states}
    for phone, choices in zip(table.phones, table.models, strict=True):
        numbers, places = np.unique(choices, return_index=True)
        for number, left, right, position in zip(
            numbers, *np.unravel_index(places, choices.shape), strict=True
        ):
            if not used.issuperset((model := physical[number]).states):
                used.update(model.states)
                sides = table.phones[left], table.phones[right]
                kept[f"{sides[0]}-{phone}+{sides[1]}_{POSITION_MARKS[position]}"] = model
    return replace(models, models=kept, logical={name: name for name in kept})


def _choices(
    trees: Sequence[Tree], questions: Mapping[str, ContextQuestion], leaves: Mapping[Reference, int]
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
