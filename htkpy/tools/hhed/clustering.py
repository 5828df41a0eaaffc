"""The commands that cluster: NC and TC by distance, TB by questions, and RC for adaptation."""

from functools import partial

import numpy as np

from htkpy._types import Bools, Ints
from htkpy.data.definitions import BaseClasses, Macro, ModelFile, Reference, RegressionTree
from htkpy.data.labels import split_context
from htkpy.data.trees import PhoneTree, TreeSet
from htkpy.errors import HtkpyError, naming, some_of
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.occupancies import read_occupancies
from htkpy.formats.htk.trees import read_patterns, read_trees, write_trees
from htkpy.hmm.clustering import cluster_by_distance, state_distances
from htkpy.hmm.editing import set_occupancies
from htkpy.hmm.parts import Gaussian, Item
from htkpy.hmm.pooling import GaussianStatistics
from htkpy.hmm.regression_classes import grow_regression_tree
from htkpy.hmm.tree_growing import grow_tree
from htkpy.hmm.tree_tying import item_statistics, synthesise, tie_leaves
from htkpy.hmm.tying import tie
from htkpy.tools.call import derived_name
from htkpy.tools.hhed.script import (
    ItemList,
    command,
    file_name,
    integer,
    items_of,
    macro_name,
    optional,
    real,
)
from htkpy.tools.hhed.session import Session


@command("LS stats", file_name)
def load_statistics(session: Session, path: str) -> None:
    """Load the states' occupancies."""
    counts = {name: row.states for name, row in read_occupancies(session.readable(path)).items()}
    with naming(path):
        if not counts:
            raise HtkpyError("has no models")
        set_occupancies(session.models, counts)
    session.has_occupancies = True
    mean = np.mean([count for row in counts.values() for count in row])
    session.trace(f"  Stats loaded for {len(counts)} models", f"  Mean Occupation Count = {mean:f}")


@command("RO frames [stats]", real("a number of frames"), optional(file_name))
def set_outlier_threshold(session: Session, threshold: float, path: str | None) -> None:
    """Allow no cluster of fewer frames."""
    session.min_occupancy = threshold
    if path is not None:
        load_statistics(session, path)


@command("NC n prefix items", integer("a number of clusters", 1), macro_name, items_of("s"))
def cluster_to_count(session: Session, count: int, prefix: str, item_list: ItemList) -> None:
    """Tie states into n clusters."""
    _cluster(session, "NC", prefix, item_list, count, np.inf)


@command("TC size prefix items", real("a distance"), macro_name, items_of("s"))
def cluster_to_size(session: Session, size: float, prefix: str, item_list: ItemList) -> None:
    """Tie states into clusters under this size."""
    _cluster(session, "TC", prefix, item_list, 1, size)


def _cluster(
    session: Session, title: str, prefix: str, item_list: ItemList, count: int, size: float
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
    session.trace(f" {title}: Stats {tally}")


@command("QS name models", macro_name, read_patterns)
def add_question(session: Session, name: str, patterns: tuple[str, ...]) -> None:
    """Define a question."""
    if name in session.questions:
        raise HtkpyError(f"the question '{name}' is defined twice")
    if session.models.names.mask(patterns).any():
        session.questions[name] = patterns[::-1]  # the order in which HTK saves them
    else:
        session.idle_questions.append(name)


@command("TB gain prefix items", real("a gain in log likelihood"), macro_name, items_of("sh"))
def build_tree(session: Session, min_gain: float, prefix: str, item_list: ItemList) -> None:
    """Tie states or models by a decision tree."""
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


@command("ST trees", file_name)
def save_trees(session: Session, path: str) -> None:
    """Save the questions and trees."""
    trees = TreeSet(dict(session.questions), tuple(session.trees))
    session.write_later(path, lambda target: write_trees(target, trees, session.call.style))


@command("LT trees", file_name)
def load_trees(session: Session, path: str) -> None:
    """Load questions and trees."""
    questions, trees = read_trees(session.readable(path))
    for name, patterns in questions.items():
        if set(session.questions.setdefault(name, patterns)) != set(patterns):
            raise HtkpyError(f"{path}: the question '{name}' already has another meaning")
    session.trees += trees


@command("AU list", file_name)
def add_unseen(session: Session, path: str) -> None:
    """Build the list's unseen models by tree."""
    trees = TreeSet(session.questions, tuple(session.trees))
    synthesise(session.models, trees, session.model_list(path))


@command(
    "RC n name [items]", integer("a number of classes", 1), macro_name, optional(items_of("pm"))
)
def build_regression_tree(
    session: Session, leaves: int, name: str, non_speech: ItemList | None
) -> None:
    """Write a regression tree of n classes, with the items in one of their own."""
    session.need_occupancies()
    if len(session.models.columns) > 1 or not session.models.gaussians:
        raise HtkpyError("regression classes need Gaussians, in one stream")
    places, occupancies = _survey(session)
    apart: set[Gaussian] = set()
    if non_speech is not None:
        for item in session.select(non_speech):
            apart.update([item.part] if non_speech[0].type == "m" else item.part.gaussians)
    nodes, classes = grow_regression_tree(
        np.array(list(occupancies.values())),
        np.array([gaussian.mean.values for gaussian in places], np.float64),
        np.array([gaussian.variance.values for gaussian in places], np.float64),
        leaves,
        np.array([gaussian in apart for gaussian in places]),
    )
    if len(classes) < leaves:
        session.warn(f"the Gaussians divide into only {len(classes)} classes")
    texts, call = list(places.values()), session.call
    lists = tuple(f"{{{','.join(texts[index] for index in members)}}}" for members in classes)
    base = Reference("b", f"{name}.base")
    for macro in (
        Macro(*base, BaseClasses(lists, call.config.text("MMFIDMASK", "*"))),
        Macro("r", f"{name}.tree", RegressionTree(base, nodes)),
    ):
        path = derived_name(macro.name, call.options.text("M", None), None)
        write = partial(write_model_file, models=ModelFile((macro,)), style=call.style)
        session.write_later(path, write)
    session.saves_models = False


def _survey(session: Session) -> tuple[dict[Gaussian, str], dict[Gaussian, float]]:
    """An item that names each Gaussian, and its frames."""
    places: dict[Gaussian, str] = {}
    occupancies: dict[Gaussian, float] = {}
    models, seen = session.models, set()
    for hmm in models.hmms:
        name = (
            hmm.name if hmm.name in models.logical else models.names.names[models.aliases[hmm][0]]
        )
        shown = session.call.style(name, '"' if set(name) & set(".,(){}") else "")
        for number, state in enumerate(hmm.states, 2):
            if state not in seen:
                seen.add(state)
                for place, gaussian in enumerate(state.gaussians):
                    places.setdefault(gaussian, f"{shown}.state[{number}].mix[{place + 1}]")
                    frames = state.occupancy * state.mixtures[0].weights[place]
                    occupancies[gaussian] = occupancies.get(gaussian, 0.0) + frames
    return places, occupancies
