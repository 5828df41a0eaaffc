"""What Sphinx's files mean, and the tolerances. docs/validation.md lists them too."""

import numpy as np

from htkpy._types import Floats
from htkpy.data.ngram_lists import NGramLists
from htkpy.data.sphinx import POSITIONS, ModelDefinition
from htkpy.formats.sphinx.segments import Segment
from htkpy.formats.sphinx.states import StateAlignment
from htkpy.validation.descriptions import Facts, describe
from htkpy.validation.differences import Description, measure

_NAT = 3334
"""In sphinx3_align's usual units. Its scores are relative to the best senone inside its beam."""


def describe_cepstra(frames: Floats) -> Description:
    return {"cepstra": measure(frames, 1e-3, axes=("frame", "value"))}


@describe.register
def _segment(content: Segment, place: str = "") -> Facts:
    first, last, score, *names = content
    yield f"segment {place}", " ".join([str(first), str(last), *filter(None, names)])
    yield f"segment {place}'s score", measure(score, 5 * _NAT * (last - first + 1))


@describe.register
def _states(content: StateAlignment, place: str = "") -> Facts:
    yield "phones", list(content.phones)
    yield "frames", [" ".join(map(str, (*frame[:2], *frame[3:]))) for frame in content.frames]
    total = sum(frame.score for frame in content.frames)
    yield "total score", measure(total, _NAT * len(content.frames))


@describe.register
def _definition(content: ModelDefinition, place: str = "") -> Facts:
    """By the triphones' names, since the text and the binary form may order them differently."""
    phones = content.phones
    triphones = (
        f"{phones[phone]} {phones[left]} {phones[right]} {POSITIONS[position]}"
        for phone, left, right, position in content.triphones.tolist()
    )
    yield "fillers", sorted(np.array(phones)[content.fillers].tolist())
    rows = np.column_stack([content.matrices, content.senones]).tolist()
    yield from zip([*phones, *triphones], map(str, rows), strict=True)


@describe.register
def _ngram_lists(content: NGramLists, place: str = "") -> Facts:
    return describe(content.to_model())
