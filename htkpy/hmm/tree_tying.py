"""Ties the states of triphones by decision trees, finds the questions, and builds unseen models."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.data.labels import split_context
from htkpy.data.models import ModelSet
from htkpy.data.trees import Branch, Tree, TreeSet
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.hmm.item_lists import NameIndex
from htkpy.hmm.mixtures import single_gaussian
from htkpy.hmm.parts import Array, EditableModels, Hmm, Item, State, new_gaussian
from htkpy.hmm.pooling import GaussianStatistics, merge_greedily
from htkpy.hmm.tying import compact, share, tie_models, typical_state

_Leaf = TypeVar("_Leaf", State, Hmm)


def item_statistics(items: Sequence[Item]) -> GaussianStatistics:
    """Of states or of whole models, from their Gaussians and occupancies."""
    rows = [item.hmm.states if item.state is None else [item.part] for item in items]
    if len({len(row) for row in rows}) > 1:
        raise HtkpyError("cannot cluster models with different numbers of states")
    for item, row in zip(items, rows, strict=True):
        if any(len(mixture.weights) > 1 for state in row for mixture in state.mixtures):
            raise HtkpyError(
                f"trees need one Gaussian a state, and '{item.hmm.name}' has a mixture. "
                "Tie before mixing up."
            )
    return GaussianStatistics.of(
        np.array([[state.occupancy for state in row] for row in rows]),
        np.array([[_joined([g.mean for g in x.gaussians]) for x in row] for row in rows]),
        np.array([[_joined([g.variance for g in x.gaussians]) for x in row] for row in rows]),
    )


def _joined(streams: Sequence[Array]) -> Floats:
    return np.concatenate([part.values for part in streams]) if streams[1:] else streams[0].values


def tie_leaves(
    models: EditableModels,
    items: Sequence[Item],
    clusters: Mapping[str, Ints],
    statistics: GaussianStatistics | None,
) -> None:
    """Tie the items of each leaf. With `statistics`, a tied state fits all the leaf's frames."""
    groups = {name: [items[index] for index in members] for name, members in clusters.items()}
    if items[0].state is None:
        tie_models(models, {name: [item.hmm for item in group] for name, group in groups.items()})
        return
    for name, group in groups.items():
        state = typical_state([item.part for item in group])
        if statistics is not None and state.occupancy > 0 and not models.full:
            mean, variance = statistics.gaussian(statistics.pooled(clusters[name])[0])
            for mixture, columns in zip(state.mixtures, models.columns, strict=True):
                mixture.gaussians = [new_gaussian(mean[: len(columns)], variance[: len(columns)])]
                mean, variance = mean[len(columns) :], variance[len(columns) :]
        share(models, group, state, "s", name)


def with_unseen(models: ModelSet, trees: TreeSet, names: Iterable[str]) -> ModelSet:
    """The set with a model for each of `names` too. Those that it lacks come from `trees`.

    Raises `HtkpyError` for a name that the trees cannot build.
    """
    editable = EditableModels(models)
    synthesise(editable, trees, {name: name for name in names} | dict(models.logical))
    compact(editable)
    return editable.model_set()


def synthesise(models: EditableModels, trees: TreeSet, model_list: Mapping[str, str]) -> None:
    """Make the set that of `model_list`, building from `trees` the models that it lacks.

    A new model has the transitions of its phone's first model.
    """
    wanted = list(dict.fromkeys(model_list.values()))
    known = {hmm.name: hmm for hmm in models.hmms} | dict(models.logical)
    unseen = NameIndex(name for name in wanted if name not in known)
    places: dict[str, list[int]] = defaultdict(list)
    for place, name in enumerate(unseen.names):
        places[split_context(name)[1]].append(place)
    prototypes = {
        split_context(name)[1]: hmm for name, hmm in reversed(list(models.logical.items()))
    }
    tree_of = {(phone, state): tree for phone, state, tree in reversed(trees.trees)}

    def needed(phone: str) -> Sequence[int | None]:
        if (phone, None) in tree_of or phone not in prototypes:
            return [None]
        return range(2, len(prototypes[phone].states) + 2)

    if lacking := [p for p in places if any((p, state) not in tree_of for state in needed(p))]:
        names = [unseen.names[place] for phone in lacking for place in places[phone]]
        raise HtkpyError(
            f"cannot build {counted(len(names), 'model')} ({some_of(names)}): there is not a "
            f"model, and a tree for each state, of {some_of(lacking, 10)}"
        )
    answers = cache(lambda question: unseen.mask(trees.questions[question]))
    for phone, members in places.items():
        columns = [_leaves(tree_of[phone, s], answers, np.array(members)) for s in needed(phone)]
        for place, leaves in zip(members, zip(*columns, strict=True), strict=True):
            name = unseen.names[place]
            if (phone, None) in tree_of:
                known[name] = _found(known.get(leaves[0]), leaves[0])
            else:
                states = [_found(models.state_named(leaf), leaf) for leaf in leaves]
                matrix = prototypes[phone].transitions
                known[name] = Hmm(name, states, matrix if matrix.macro else matrix.copy())
    for name in wanted:  # the list must serve to load the saved set, so its names are physical
        if known[name].name != name and (split_context(name)[1], None) not in tree_of:
            known[name] = known[name].copy(name)
    models.logical = {name: known[physical] for name, physical in model_list.items()}


def _leaves(tree: Tree, answers: Callable[[str], Bools], items: Ints) -> list[str]:
    """The leaf of each item, found for all at once."""
    leaves = np.empty(len(items), object)
    todo: list[tuple[Branch, Ints]] = [(tree.root, np.arange(len(items)))]
    while todo:
        branch, here = todo.pop()
        if isinstance(branch, str):
            leaves[here] = branch
        elif len(here):
            question, no, yes = tree.splits[branch]
            agreed = answers(question)[items[here]]
            todo += [(no, here[~agreed]), (yes, here[agreed])]
    return list(leaves)


def _found(part: _Leaf | None, name: str) -> _Leaf:
    if part is None:
        raise HtkpyError(f"the trees have the leaf '{name}', which these models lack")
    return part


def clustered_questions(
    models: ModelSet, phones: Iterable[str] | None = None
) -> dict[str, tuple[str, ...]]:
    """Questions from trained monophones: the name of each, and the phones that answer yes.

    All the models, or `phones`, are merged bottom-up by likelihood, and each cluster on the way is
    a question, as is each phone. That is done for their first, middle and last states, because a
    phone's start is what its left neighbour feels, and its end what its right neighbour does.
    Raises `HtkpyError` for discrete models.
    """
    hmms = EditableModels(models).logical
    names = sorted(hmms if phones is None else set(phones))
    asked: dict[tuple[str, ...], str] = {}
    for label, position in (("start", 0.0), ("middle", 0.5), ("end", 0.999)):
        states = [hmms[name].states[int(position * len(hmms[name].states))] for name in names]
        means, variances = map(np.array, zip(*map(single_gaussian, states), strict=True))
        statistics = GaussianStatistics.of(np.ones(len(names)), means, variances)
        groups = [[name] for name in names]
        for number, (kept, gone) in enumerate(merge_greedily(statistics, clusters=2), 1):
            groups[kept] += groups[gone]
            asked.setdefault(tuple(sorted(groups[kept])), f"{label}_class{number}")
    # Broad classes come first, to win over a narrow one that splits the seen contexts alike.
    classes = {asked[members]: members for members in sorted(asked, key=len, reverse=True)}
    return classes | {name: (name,) for name in names}
