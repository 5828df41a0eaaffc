"""The trainer's model sets: senones chosen by trees, and their mixtures.

Such a set names one model for each phone, and has each leaf of its trees as a state macro.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats, Ints
from htkpy.acoustic.context_table import SILENCE, Position
from htkpy.acoustic.tying import ContextQuestion, answered
from htkpy.data.definitions import Reference
from htkpy.data.models import Model, ModelSet
from htkpy.data.signals import ParameterKind
from htkpy.data.trees import PhoneTree, Tree, TreeSet
from htkpy.hmm.pooling import GaussianStatistics
from htkpy.hmm.tree_growing import grow_tree
from htkpy.train.design import Design
from htkpy.train.passes import PLACE_BITS, StateMoments
from htkpy.train.statistics import Statistics
from htkpy.train.update import Update, update_models

_UPDATE = Update(min_examples=0, min_weight=2e-5, variance_prior=20.0)
_VARIANCE_FLOOR = 0.01
_TRANSITION_PRIOR = 5.0
"""Uses for which the old probabilities count, so that none becomes zero."""
_FRAMES_TO_SPLIT = 20
_OCCUPANCY_POWER = 0.25


class Mixtures(NamedTuple):
    """Of all senones."""

    means: Floats
    variances: Floats
    weights: Floats
    offsets: Ints
    floor: Floats

    @classmethod
    def of(cls, models: ModelSet) -> "Mixtures":
        assert models.variance_floor is not None
        parts = models.component_weights, models.state_offsets, models.variance_floor
        return cls(models.means, models.variances, *parts)

    @classmethod
    def flat(cls, senones: int, mean: Floats, variance: Floats) -> "Mixtures":
        means, variances = (np.tile(x.astype(np.float32), (senones, 1)) for x in (mean, variance))
        offsets = np.arange(senones + 1, dtype=np.int32)
        return cls(
            means, variances, np.ones(senones, "f4"), offsets, _VARIANCE_FLOOR * variances[0]
        )


def senone_set(trees: TreeSet, transitions: Mapping[str, Floats], mixtures: Mixtures) -> ModelSet:
    """A phone's model is that of a whole word between silences."""
    leaves = {leaf: number for number, leaf in enumerate(leaves_of(trees))}
    phones, states = list(transitions), dict[str, tuple[int, ...]]()
    questions, alone = answered(trees.questions, phones), (SILENCE, SILENCE, Position.SINGLE)
    for phone, _, tree in trees.trees:
        leaf = tree.leaf(lambda name: questions[name].answers[alone[questions[name].axis]])
        states[phone] = (*states.get(phone, ()), leaves[leaf])
    rows = np.arange(len(mixtures.means), dtype=np.int32)
    macros = {Reference("s", leaf): number for leaf, number in leaves.items()}
    macros |= {Reference("t", f"T_{phone}"): number for number, phone in enumerate(phones)}
    return ModelSet(
        *(ParameterKind("USER"), mixtures.means, mixtures.variances, np.column_stack([rows, rows])),
        *(mixtures.offsets, rows, mixtures.weights, tuple(transitions.values())),
        models={phone: Model(states[phone], number) for number, phone in enumerate(phones)},
        logical={phone: phone for phone in phones},
        macros=macros,
        variance_floor=mixtures.floor,
    )


def leaves_of(trees: TreeSet) -> list[str]:
    """In the order of the senones."""
    ends = (
        branch
        for _, _, tree in trees.trees
        for branch in (tree.root, *(end for split in tree.splits for end in split[1:]))
    )
    return list(dict.fromkeys(end for end in ends if isinstance(end, str)))


def unsplit_trees(sizes: Mapping[str, int]) -> TreeSet:
    roots = ((phone, state) for phone, size in sizes.items() for state in range(2, size + 2))
    return TreeSet({}, tuple(PhoneTree(*root, Tree(f"{_prefix(*root)}1")) for root in roots))


def reestimated(models: ModelSet, statistics: Statistics) -> ModelSet:
    prior = _TRANSITION_PRIOR * np.concatenate([matrix.ravel() for matrix in models.transitions])
    return update_models(
        models, replace(statistics, transitions=statistics.transitions + prior), _UPDATE
    )


def tied(
    transitions: Mapping[str, Floats],
    moments: StateMoments,
    design: Design,
    executor: Executor,
    questions: Mapping[str, tuple[str, ...]],
) -> tuple[TreeSet, ModelSet, Floats]:
    """New trees, one Gaussian for each of their leaves, and the frames that each accounts for."""
    phones, count = list(transitions), len(transitions)
    phone, *sides = np.unravel_index(moments.keys >> PLACE_BITS, (*[count] * 3, len(Position)))
    place, whole = moments.keys % (1 << PLACE_BITS), GaussianStatistics(moments.rows, 1e-6)
    mean, variance = whole.gaussian(moments.rows.sum(axis=0))
    sizes = {name: len(matrix) - 2 for name, matrix in transitions.items()}
    roots, contexts = [], np.array(sides)
    for name, state, _ in unsplit_trees(sizes).trees:
        (own,) = np.nonzero((phone == phones.index(name)) & (place + 2 == state))
        roots.append(_Root(name, state or 0, contexts[:, own], moments.rows[own]))
    job = answered(questions, phones), _VARIANCE_FLOOR * variance, design
    grown = list(executor.map(_grow, job, roots, 4))
    asked = {split.question for (_, _, tree), _ in grown for split in tree.splits}
    trees = TreeSet({n: q for n, q in questions.items() if n in asked}, tuple(t for t, _ in grown))
    pooled = {leaf: row for _, leaves in grown for leaf, row in leaves.items()}
    rows = np.array([pooled[leaf] for leaf in leaves_of(trees)])
    models = senone_set(trees, transitions, Mixtures.flat(len(rows), mean, variance))
    statistics = Statistics.zeros(models)
    statistics.occupancy, (statistics.sums, statistics.squares) = (
        rows[:, 0],
        np.hsplit(rows[:, 1:], 2),
    )
    return trees, reestimated(models, statistics), statistics.occupancy


class _Root(NamedTuple):
    phone: str
    state: int
    contexts: Ints
    """(3, items): the left phone, the right phone and the position"""
    rows: Floats


def _grow(
    job: tuple[Mapping[str, ContextQuestion], Floats, Design], root: _Root
) -> tuple[PhoneTree, dict[str, Floats]]:
    """Also each leaf's moments."""
    (questions, floor, design), prefix = job, _prefix(root.phone, root.state)
    tree = Tree(f"{prefix}1")
    clusters: dict[str, Ints] = {f"{prefix}1": np.arange(len(root.rows))}
    if len(root.rows) > 1 and questions:
        tree, clusters, _ = grow_tree(
            GaussianStatistics(root.rows[:, None], floor),
            {name: answers[root.contexts[axis]] for name, (axis, answers) in questions.items()},
            min_gain=design.min_gain,
            min_occupancy=design.min_frames,
            prefix=prefix,
        )
    pooled = {leaf: root.rows[members].sum(axis=0) for leaf, members in clusters.items()}
    return PhoneTree(root.phone, root.state, tree), pooled


def _prefix(phone: str, state: int) -> str:
    return f"{phone}_{state}_"


def split_gaussians(models: ModelSet, occupancy: Floats, gaussians: int) -> ModelSet:
    """States get Gaussians by a power of their frames. The heaviest split, each at most once."""
    states, offsets = models.component_states, models.state_offsets
    shares = np.bincount(states, occupancy) ** _OCCUPANCY_POWER
    wanted = np.rint(gaussians * shares / shares.sum()) - np.diff(offsets)
    ranks = np.empty(len(states), int)
    ranks[np.lexsort((-occupancy, states))] = np.arange(len(states)) - offsets[states]
    copies = 1 + ((ranks < wanted[states]) & (occupancy > 2 * _FRAMES_TO_SPLIT))
    source = np.repeat(np.arange(len(states)), copies)
    sides = np.where(np.diff(source, prepend=-1), 0.2, -0.2) * (copies[source] - 1)
    signs = np.random.default_rng(len(states)).choice([-1, 1], models.means.shape)
    steps = sides[:, None] * (signs * np.sqrt(models.variances))[source]
    rows = np.arange(len(source), dtype=np.int32)
    return replace(
        models,
        means=(models.means[source] + steps).astype(np.float32),
        variances=models.variances[source],
        gaussians=np.column_stack([rows, rows]),
        state_offsets=np.append(0, np.cumsum(copies))[offsets].astype(np.int32),
        component_gaussians=rows,
        component_weights=(models.component_weights / copies)[source].astype(np.float32),
    )
