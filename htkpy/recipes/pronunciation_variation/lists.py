"""N-best lists with their scores, from the lattices of HVite or of the dynamic search."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy.corpus.corpus import Utterance
from htkpy.data.weights import Weights
from htkpy.decode.graph.state_graph import Detail
from htkpy.decode.pruning import NoPathError
from htkpy.formats.htk.parameters import read_features
from htkpy.formats.htk.slf import read_lattice
from htkpy.lattice.paths import LatticePath, n_best
from htkpy.recipes.pronunciation_variation.stages import Search
from htkpy.recipes.pronunciation_variation.trials import NBestSettings
from htkpy.recipes.shared.recognition import HviteFiles, WordSearch
from htkpy.system.searches import DynamicSearch
from htkpy.system.system import System
from htkpy.system.training.language import Text
from htkpy.system.training.settings import DecodingSettings
from htkpy.system.training.stages import Step


class Rival(NamedTuple):
    words: tuple[str, ...]
    loss: float
    """How far its log score is below the best's."""


def find_rivals(
    step: Step,
    folder: Path,
    system: HviteFiles,
    search: Search,
    text: Text,
    utterances: Sequence[Utterance],
    settings: NBestSettings,
) -> list[list[Rival]]:
    """For each utterance, best first. The list is empty where no path fits."""
    count, weights = max(settings.candidates, settings.size), search.tuned.weights
    words = WordSearch(step, folder, system, search.lm, search.settings, text)
    if not words.by_hvite:
        loaded = words.loaded(weights)
        job = loaded, DynamicSearch(loaded, Detail.WORDS), count
        return list(step.executor.map(_search, job, [*map(system.features.path, utterances)]))
    words.settings = DecodingSettings(settings.beam, settings.max_active)
    (lattices := folder / "lattices").mkdir(parents=True, exist_ok=True)
    paths = [lattices / f"{utterance.id}.lat" for utterance in utterances]
    for earlier in paths:
        earlier.unlink(missing_ok=True)
    options = "-n", settings.tokens, 1, "-z", "lat"
    words.hvite(utterances, weights, folder / "wide.mlf", *options, lattices=lattices)
    return list(step.executor.map(_read, (count, Weights(*weights)), paths))


def _search(job: tuple[System, DynamicSearch, int], path: Path) -> list[Rival]:
    system, search, count = job
    (utterance,) = search.adapted([system.code(read_features(path)).features.frames])
    found = search.search(utterance, margin=system.beam)
    if isinstance(found, NoPathError):
        return []
    return _ranked(n_best(found.lattice, count, system.weights))


def _read(job: tuple[int, Weights], path: Path) -> list[Rival]:
    return _ranked(n_best(read_lattice(path), *job)) if path.exists() else []


def _ranked(paths: Sequence[LatticePath]) -> list[Rival]:
    return [Rival(tuple(path.words), max(paths[0].score - path.score, 0.0)) for path in paths]
