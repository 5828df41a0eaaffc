"""The stage that measures how learned units line up with phones. It serves only the report."""

from collections import Counter
from contextlib import suppress
from typing import NamedTuple

from htkpy.corpus.corpus import Utterance
from htkpy.data.ngram import END, START
from htkpy.decode.decoder import Decoder
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.sphinx.segments import read_segments
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE, with_short_pauses
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.training import load_model_set
from htkpy.recipes.stages import Product, Step
from htkpy.recipes.swu_recognition.inventory import Inventory, loaded_frames

_MOST_UTTERANCES = 1000


class Cell(NamedTuple):
    unit: str
    phone: str
    frames: int


class Overlap(Product, frozen=True):
    cells: list[Cell]


def measure_overlap(step: Step, features: FeatureFiles, inventory: Inventory) -> Overlap:
    """On the training utterances that have Sphinx's phone alignments."""
    models = load_model_set(inventory.models, inventory.model_list)
    dictionary = with_short_pauses(read_dictionary(inventory.dictionary))
    decoder = Decoder(models, dictionary, pruning=Pruning(200, 300, 1100))
    aligned = [utterance for utterance in step.corpus.train if utterance.phone_segments]
    sample = aligned[:: len(aligned) // _MOST_UTTERANCES + 1]
    total: Counter[tuple[str, str]] = Counter()
    for counts in step.executor.map(_count, (decoder, features), sample):
        total.update(counts)
    return Overlap([Cell(*pair, frames) for pair, frames in sorted(total.items())])


def _count(job: tuple[Decoder, FeatureFiles], utterance: Utterance) -> Counter[tuple[str, str]]:
    decoder, features = job
    units: list[str] = []
    with suppress(NoPathError):
        found = decoder.align(loaded_frames(features, utterance), [START, *utterance.words, END])
        units = [m.name for word in found.spans for m in word.models for _ in range(m.start, m.end)]
    segments = read_segments(str(utterance.phone_segments))
    pairs = ((unit, s.name) for s in segments for unit in units[s.first : s.last + 1])
    return Counter(pair for pair in pairs if pair[0] not in (SILENCE, SHORT_PAUSE))
