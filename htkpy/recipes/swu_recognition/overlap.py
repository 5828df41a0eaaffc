"""The stage that measures how learned units line up with phones. It serves only the report."""

from collections import Counter
from typing import NamedTuple

from htkpy.corpus.corpus import Utterance, by_speaker
from htkpy.data.tiers import Tiers
from htkpy.formats.htk.parameters import read_features
from htkpy.formats.sphinx.segments import read_segments
from htkpy.lexicon.silence import SILENCE
from htkpy.system.system import System
from htkpy.system.training.features import PERIOD, FeatureFiles
from htkpy.system.training.gaussians import TrainedSystem
from htkpy.system.training.stages import Product, Step

_MOST_UTTERANCES = 1000


class Cell(NamedTuple):
    unit: str
    phone: str
    frames: int


class Overlap(Product, frozen=True):
    cells: list[Cell]


def measure_overlap(step: Step, features: FeatureFiles, trained: TrainedSystem) -> Overlap:
    """On the training utterances that have Sphinx's phone alignments."""
    aligned = [utterance for utterance in step.corpus.train if utterance.phone_segments]
    speakers = by_speaker(aligned[:: len(aligned) // _MOST_UTTERANCES + 1])
    total: Counter[tuple[str, str]] = Counter()
    for counts in step.executor.map(_count, (System.load(trained.folder), features), speakers, 1):
        total.update(counts)
    return Overlap([Cell(*pair, frames) for pair, frames in sorted(total.items())])


def _count(
    job: tuple[System, FeatureFiles], utterances: list[Utterance]
) -> Counter[tuple[str, str]]:
    system, features = job
    speech = [read_features(features.path(utterance)) for utterance in utterances]
    found = system.decode_speaker(speech, [utterance.words for utterance in utterances], "phones")
    counts: Counter[tuple[str, str]] = Counter()
    for utterance, tiers in zip(utterances, found, strict=True):
        if isinstance(tiers, Tiers):
            spans = tiers["phones"].intervals
            units = [name for name, start, end, _ in spans for _ in range(start, end, PERIOD)]
            segments = read_segments(str(utterance.phone_segments))
            pairs = ((unit, s.name) for s in segments for unit in units[s.first : s.last + 1])
            counts.update(pair for pair in pairs if pair[0] != SILENCE)
    return counts
