"""The model of every phone in every context, as numbers.

Trees, a Sphinx model definition and an HTK model list all say which model a phone takes between
two others. A table holds their answers in one form, which is all that graph building and the
dynamic search know of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from htkpy._types import Ints

SILENCE = 0
"""The number of the silence phone, which is also the context at an utterance's ends."""


class Position(IntEnum):
    """Where in its word a phone stands."""

    BEGIN = 0
    INSIDE = 1
    END = 2
    SINGLE = 3

    @classmethod
    def of(cls, begins: ArrayLike, ends: ArrayLike) -> Ints:
        """For phones, by whether each begins its word and whether it ends it."""
        not_last = np.where(begins, cls.BEGIN, cls.INSIDE)
        return np.where(ends, np.where(begins, cls.SINGLE, cls.END), not_last)

    @classmethod
    def in_word(cls, length: int) -> list["Position"]:
        return [cls.SINGLE] if length == 1 else [cls.BEGIN, *[cls.INSIDE] * (length - 2), cls.END]


@dataclass(frozen=True, eq=False)
class ContextTable:
    phones: tuple[str, ...]
    """Silence comes first."""
    models: Ints
    """(phone, left, right, position): the number of a physical model, in the model set's order.

    An axis that makes no difference may have length 1.
    """

    @classmethod
    def of_monophones(cls, phones: Sequence[str], models: Sequence[int]) -> "ContextTable":
        return cls(tuple(phones), np.array(models, np.int32).reshape(-1, 1, 1, 1))

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {phone: number for number, phone in enumerate(self.phones)}

    @cached_property
    def full(self) -> Ints:
        """`models` with every axis at its whole length. It is a view, and takes no more memory."""
        count = len(self.phones)
        return np.broadcast_to(self.models, (count, count, count, len(Position)))


@dataclass(frozen=True)
class ContextRules:
    """How HVite turns phones into models. It uses the simplest expansion that finds them all.

    With `force`, it is the fullest that is allowed. `cross_word` allows contexts from neighbouring
    words. Where contexts stay inside words, a context-free phone is a boundary if `free_boundary`
    is set, and is looked past otherwise.
    """

    allow: bool = True
    force: bool = False
    cross_word: bool = False
    left_biphones: bool = False
    right_biphones: bool = False
    free_boundary: bool = True
