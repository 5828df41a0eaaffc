"""The trainer's model sets: senones chosen by trees, and their mixtures.

Such a set names one model for each phone, and has each leaf of its trees as a state macro.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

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
from htkpy.train.statistics import Statistics
from htkpy.train.update import Update, update_models

PLACE_BITS = 8
_UPDATE = Update(min_examples=0, min_weight=2e-5, variance_prior=20.0)
_VARIANCE_FLOOR = 0.01
_TRANSITION_PRIOR = 5.0
"""Uses for which the old probabilities count, so that none becomes zero."""
_FRAMES_TO_SPLIT = 20
_OCCUPANCY_POWER = 0.25


@dataclass(frozen=True, eq=False)
class StateMoments:
    """Of each state of each triphone that has frames. They add up."""

    keys: Ints
    """Sorted: the triphone, shifted left by `PLACE_BITS`, plus the place in it."""
    rows: Floats
    """(keys, 1 + 2 * vector size): the count, the sum and the sum of squares"""

    def __add__(self, other: "StateMoments") -> "StateMoments":
        keys = np.union1d(self.keys, other.keys)
        rows = np.zeros((len(keys), self.rows.shape[1]))
        rows[np.searchsorted(keys, self.keys)] = self.rows
        rows[np.searchsorted(keys, other.keys)] += other.rows
        return StateMoments(keys, rows)


def senone_set(
    trees: TreeSet, transitions: Mapping[str, Floats], mean: Floats, variance: Floats
) -> ModelSet:
    """Every senone has a copy of one Gaussian. A phone's model is that of a word between pauses."""
    leaves = {leaf: number for number, leaf in enumerate(leaves_of(trees))}
    phones, states = list(transitions), dict[str, tuple[int, ...]]()
    questions, alone = answered(trees.questions, phones), (SILENCE, SILENCE, Position.SINGLE)
    for phone, _, tree in trees.trees:
        leaf = tree.leaf(lambda name: questions[name].answers[alone[questions[name].axis]])
        states[phone] = (*states.get(phone, ()), leaves[leaf])
    rows = np.arange(len(leaves), dtype=np.int32)
    means, variances = (np.tile(x.astype(np.float32), (len(rows), 1)) for x in (mean, variance))
    macros = {Reference("s", leaf): number for leaf, number in leaves.items()}
    macros |= {Reference("t", f"T_{phone}"): number for number, phone in enumerate(phones)}
    return ModelSet(
        *(ParameterKind("USER"), means, variances, np.column_stack([rows, rows])),
        *(np.arange(len(rows) + 1, dtype=np.int32), rows, np.ones(len(rows), np.float32)),
        transitions=tuple(transitions.values()),
        models={phone: Model(states[phone], number) for number, phone in enumerate(phones)},
        logical={phone: phone for phone in phones},
        macros=macros,
        variance_floor=_VARIANCE_FLOOR * variances[0],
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
    """One leaf for each state. A tree's further leaves count on from its 1."""
    roots = ((phone, state) for phone, size in sizes.items() for state in range(2, size + 2))
    return TreeSet({}, tuple(PhoneTree(p, state, Tree(f"{p}_{state}_1")) for p, state in roots))


def reestimated(models: ModelSet, statistics: Statistics) -> ModelSet:
    prior = _TRANSITION_PRIOR * np.concatenate([matrix.ravel() for matrix in models.transitions])
    smoothed = replace(statistics, transitions=statistics.transitions + prior)
    return update_models(models, smoothed, _UPDATE)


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
    for root in unsplit_trees(sizes).trees:
        (own,) = np.nonzero((phone == phones.index(root.phone)) & (place + 2 == root.state))
        roots.append((root, contexts[:, own], moments.rows[own]))
    job = answered(questions, phones), _VARIANCE_FLOOR * variance, design
    grown = list(executor.map(_grow, job, roots, 4))
    asked = {split.question for (_, _, tree), _ in grown for split in tree.splits}
    trees = TreeSet({n: q for n, q in questions.items() if n in asked}, tuple(t for t, _ in grown))
    pooled = {leaf: row for _, leaves in grown for leaf, row in leaves.items()}
    rows = np.array([pooled[leaf] for leaf in leaves_of(trees)])
    models = senone_set(trees, transitions, mean, variance)
    statistics = Statistics.zeros(models)
    statistics.occupancy = rows[:, 0]
    statistics.sums, statistics.squares = np.hsplit(rows[:, 1:], 2)
    return trees, reestimated(models, statistics), statistics.occupancy


def _grow(
    job: tuple[Mapping[str, ContextQuestion], Floats, Design], item: tuple[PhoneTree, Ints, Floats]
) -> tuple[PhoneTree, dict[str, Floats]]:
    """The grown tree, and each leaf's moments.

    `item` has an unsplit tree, the (left phones, right phones, positions) of its triphones, and
    their moments.
    """
    (questions, floor, design), (root, contexts, rows) = job, item
    if len(rows) < 2 or not questions:
        return root, {str(root.tree.root): rows.sum(axis=0)}
    tree, clusters, _ = grow_tree(
        GaussianStatistics(rows[:, None], floor),
        {name: answers[contexts[axis]] for name, (axis, answers) in questions.items()},
        min_gain=design.min_gain,
        min_occupancy=design.min_frames,
        prefix=str(root.tree.root).removesuffix("1"),
    )
    return root._replace(tree=tree), {leaf: rows[own].sum(axis=0) for leaf, own in clusters.items()}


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
