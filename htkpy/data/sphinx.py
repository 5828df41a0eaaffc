"""A Sphinx acoustic model, as its files hold it.

A senone is a tied state. In each stream it weighs the Gaussians of one codebook. A continuous model
has a codebook for each senone, a phonetically tied one for each phone, and a semi-continuous one
has just one.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from htkpy._types import Bools, Floats, Ints
from htkpy.data.dictionary import Dictionary

POSITIONS = "ibes"
"""Inside a word, at its beginning, at its end, and as the whole of it."""
SILENCE_PHONE = "SIL"


@dataclass(frozen=True, eq=False)
class SphinxDefinition:
    """An `mdef`. It has a row for each phone alone, in order, and then one for each triphone."""

    phones: tuple[str, ...]
    fillers: Bools
    """(phones,): silence and noises"""
    triphones: Ints
    """(triphones, 4): the phone, its left and right neighbours, and its place in POSITIONS"""
    matrices: Ints
    """(rows,): the number of the transition matrix"""
    senones: Ints
    """(rows, emitting states)"""
    senone_count: int
    matrix_count: int

    @property
    def row_phones(self) -> Ints:
        return np.concatenate([np.arange(len(self.phones)), self.triphones[:, 0]])


@dataclass(frozen=True, eq=False)
class SphinxModel:
    definition: SphinxDefinition
    means: tuple[Floats, ...]
    """For each stream: (codebooks, Gaussians, values)"""
    variances: tuple[Floats, ...]
    weights: Floats
    """(senones, streams, Gaussians). Trainers store counts, so they need not add up to 1."""
    transitions: Floats
    """(matrices, emitting states, emitting states + 1), as counts too. The exit comes last."""
    arguments: Mapping[str, str]
    """Those of `feat.params`, without their dashes."""
    noises: Dictionary
    """The `noisedict`."""
    feature_transform: Floats | None = None
    """(outputs, inputs)"""

    @property
    def tying(self) -> Literal["cont", "ptm", "semi"]:
        codebooks = len(self.means[0])
        if codebooks == self.definition.senone_count:
            return "cont"
        return "semi" if codebooks == 1 else "ptm"

    @property
    def senone_codebooks(self) -> Ints:
        definition = self.definition
        if self.tying == "cont":
            return np.arange(definition.senone_count)
        codebooks = np.zeros(definition.senone_count, np.int64)
        if self.tying == "ptm":
            codebooks[definition.senones[::-1]] = definition.row_phones[::-1, None]
        return codebooks
