"""How much of a graph a search keeps alive."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from htkpy.errors import HtkpyError


@dataclass(frozen=True)
class Pruning:
    """Paths more than `beam` below the best, in log likelihood, are dropped.

    An utterance that fails is tried again with `beam_step` more, up to `beam_limit`.
    """

    beam: float = math.inf
    beam_step: float = 0.0
    beam_limit: float = 0.0
    max_active: int | None = None
    """The most states kept in a frame of recognition."""
    word_beam: float = math.inf
    """Word ends more than this below the frame's best word end are dropped, in recognition."""

    def __post_init__(self) -> None:
        if not (self.beam > 0 and self.word_beam > 0) or self.beam_step < 0:
            wrong = min(self.beam, self.beam_step or math.inf, self.word_beam)
            raise HtkpyError(f"a beam must be positive, not {wrong:g}")
        if (self.max_active or 0) < 0:
            raise HtkpyError("the limit on active states cannot be negative")

    def beams(self) -> Iterator[float]:
        """The beams to try, in turn."""
        beam = self.beam
        yield beam
        while self.beam_step and (beam := beam + self.beam_step) <= self.beam_limit:
            yield beam


class NoPathError(HtkpyError):
    """No path through the graph fits the utterance."""

    @classmethod
    def for_no_frames(cls) -> "NoPathError":
        return cls("it is shorter than one frame")

    @classmethod
    def explain(cls, frames: int, needed: int, beam: float) -> "NoPathError":
        """The error for an utterance of `frames` frames, where the shortest path has `needed`."""
        if frames < needed:
            return cls(f"it needs at least {needed} frames and has {frames}")
        if beam == math.inf:
            return cls(f"no path of the network takes exactly {frames} frames")
        return cls(f"no path reached the end within a beam of {beam:g}")
