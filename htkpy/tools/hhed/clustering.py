"""The commands that cluster: NC and TC by distance, TB by questions, and those that serve them."""

import numpy as np

from htkpy._types import Bools, Ints
from htkpy.data.labels import split_context
from htkpy.data.trees import PhoneTree, TreeSet
from htkpy.errors import HtkpyError, naming, some_of
from htkpy.formats.htk.occupancies import read_occupancies
from htkpy.formats.htk.trees import read_trees, write_trees
from htkpy.hmm.clustering import cluster_by_distance, state_distances
from htkpy.hmm.editing import set_occupancies
from htkpy.hmm.items import Item
from htkpy.hmm.pooling import GaussianStatistics
from htkpy.hmm.tree_growing import grow_tree
from htkpy.hmm.tree_tying import item_statistics, synthesise, tie_leaves
from htkpy.hmm.tying import tie
from htkpy.tools.hhed.script import ItemList
from htkpy.tools.hhed.session import Session


def load_statistics(session: Session, path: str) -> None:
    counts = {name: row.states for name, row in read_occupancies(session.readable(path)).items()}
    with naming(path):
        if not counts:
            raise HtkpyError("has no models")
        set_occupancies(session.models, counts)
    session.has_occupancies = True
    mean = np.mean([count for row in counts.values() for count in row])
    session.trace(f"  Stats loaded for {len(counts)} models", f"  Mean Occupation Count = {mean:f}")


def set_outlier_threshold(session: Session, threshold: float, path: str | None) -> None:
    session.min_occupancy = threshold
    if path is not None:
        load_statistics(session, path)


def cluster_to_count(session: Session, count: int, prefix: str, item_list: ItemList) -> None:
    _cluster(session, "NC", prefix, item_list, count, np.inf)


def cluster_to_size(session: Session, size: float, prefix: str, item_list: ItemList) -> None:
    _cluster(session, "TC", prefix, item_list, 1, size)


def _cluster(
    session: Session, command: str, prefix: str, item_list: ItemList, count: int, size: float
) -> None:
    # HTK lists a model under each of its names, so its frames count that often.
    if not (items := session.select(item_list, each_name=True)[::-1]):
        return
    if session.min_occupancy:
        session.need_occupancies()
    states = [item.part for item in items]
    clusters = cluster_by_distance(
        state_distances(states, mixtures=session.has_mixtures(), tied=session.models.tied),
        clusters=count,
        max_size=size,
        occupancies=np.array([state.occupancy for state in states]),
        min_occupancy=session.min_occupancy,
    )
    for number, members in enumerate(clusters, 1):
        tie(session.models, [items[index] for index in members], "s", f"{prefix}{number}")
    tally = _tally(session, "distance", len(items), len(clusters), " ")
    session.trace(f" {command}: Stats {tally}")


def add_question(session: Session, name: str, patterns: tuple[str, ...]) -> None:
    if name in session.questions:
        raise HtkpyError(f"the question '{name}' is defined twice")
    if session.models.names.mask(patterns).any():
        session.questions[name] = patterns[::-1]  # the order in which HTK saves them
    else:
        session.idle_questions.append(name)


def build_tree(session: Session, min_gain: float, prefix: str, item_list: ItemList) -> None:
    session.need_occupancies()
    if not (items := session.select(item_list)):
        return
    config, statistics = session.call.config, item_statistics(items)
    grown = grow_tree(
        statistics,
        _answers(session, items),
        min_gain=min_gain,
        min_occupancy=session.min_occupancy,
        merge=config.flag("TREEMERGE", True),
        prefix=prefix,
    )
    phones = list(dict.fromkeys(split_context(item.hmm.name)[1] for item in reversed(items)))
    if len(phones) > 1:
        session.warn(f"the items are of several phones: {some_of(phones)}")
    state = items[-1].state
    session.trees.append(PhoneTree(phones[0], state, grown.tree))
    pooled = statistics if config.flag("USELEAFSTATS", True) else None
    tie_leaves(session.models, items, grown.clusters, pooled)
    title = phones[0] if state is None else f"{phones[0]}[{state}]"
    stages: dict[str, list[Ints]] = {
        f" Start {title:>6} : {len(items)}  have": [np.arange(len(items))],
        f" Via   {title:>6} : {len(grown.unmerged)} gives": grown.unmerged,
        f" End   {title:>6} : {len(grown.clusters)} gives": list(grown.clusters.values()),
    }
    session.trace(*(f"{x} {_fit(statistics, groups)}" for x, groups in stages.items()), flags=6)
    session.trace(f" TB: Stats {_tally(session, 'tree', len(items), len(grown.clusters), '  ')}")


def _answers(session: Session, items: list[Item]) -> dict[str, Bools]:
    """A physical model answers yes if any of its logical names does."""
    aliases = session.models.aliases
    places = [aliases[item.hmm] for item in items]
    starts = np.cumsum([0, *map(len, places[:-1])])
    table = session.answers()[:, np.concatenate(places)]
    return dict(zip(session.questions, np.logical_or.reduceat(table, starts, 1), strict=True))


def _fit(statistics: GaussianStatistics, groups: list[Ints]) -> str:
    rows = np.array([statistics.pooled(group) for group in groups])
    frames = statistics.occupancy(rows).sum()
    return f"LogL={statistics.log_likelihood(rows).sum() / (frames or 1):.3f} occ={frames:.1f}"


def _tally(session: Session, method: str, items: int, clusters: int, gap: str) -> str:
    before = session.clustered.get(method, (0, 0))
    total = session.clustered[method] = before[0] + items, before[1] + clusters
    here, so_far = (f"{a}->{b} [{100 * b / a:.1f}%]" for a, b in ((items, clusters), total))
    return f"{here}{gap}{{ {so_far} total }}"


def save_trees(session: Session, path: str) -> None:
    trees = TreeSet(dict(session.questions), tuple(session.trees))
    session.write_later(path, lambda target: write_trees(target, trees, session.call.style))


def load_trees(session: Session, path: str) -> None:
    questions, trees = read_trees(session.readable(path))
    for name, patterns in questions.items():
        if set(session.questions.setdefault(name, patterns)) != set(patterns):
            raise HtkpyError(f"{path}: the question '{name}' already has another meaning")
    session.trees += trees


def add_unseen(session: Session, path: str) -> None:
    trees = TreeSet(session.questions, tuple(session.trees))
    synthesise(session.models, trees, session.model_list(path))
