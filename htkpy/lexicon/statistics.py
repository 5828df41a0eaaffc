"""How often phones occur, how long they last, and between which others (Nahar 2013, chapter 4)."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from htkpy._types import Floats, Ints
from htkpy.data.labels import Transcription
from htkpy.errors import HtkpyError

_MOST_STATES = 6


@dataclass(frozen=True, eq=False)
class PhoneStatistics:
    """One phone's frequency, lengths and neighbours. All lengths are in frames."""

    lengths: Ints
    """Of each occurrence, in frames, sorted."""
    probability: float
    """Its share of all the phones that occur."""
    triphones: Counter[tuple[str, str]]
    """How often it stands between each left and right neighbour."""

    @property
    def frequency(self) -> int:
        return len(self.lengths)

    @property
    def shortest(self) -> int:
        return int(self.lengths[0])

    @property
    def longest(self) -> int:
        return int(self.lengths[-1])

    @property
    def mean(self) -> float:
        return float(self.lengths.mean())

    @property
    def deviation(self) -> float:
        """The sample standard deviation, or 0 for one occurrence."""
        return float(self.lengths.std(ddof=1)) if self.frequency > 1 else 0.0

    @property
    def mode(self) -> int:
        """The shortest of the commonest lengths."""
        lengths, counts = np.unique(self.lengths, return_counts=True)
        return int(lengths[counts.argmax()])

    @property
    def median(self) -> float:
        return float(np.median(self.lengths))

    @property
    def suggested_states(self) -> int:
        """The thesis's Table 5-4 as a rule: a median of 4 frames has 2 states, and 10 has 6."""
        median = int(self.median)
        return max(min(median // 2 + 1, median - 2, _MOST_STATES), 1)

    def distribution(self, longest: int) -> Floats:
        """The probability of each length from 0 to `longest`, which also takes all above it."""
        return np.bincount(self.lengths.clip(max=longest), minlength=longest + 1) / self.frequency


def phone_statistics(
    alignments: Iterable[Transcription], period: float = 100_000
) -> dict[str, PhoneStatistics]:
    """The statistics of each label, sorted by name. `period` is a frame's length in ticks.

    Raises `HtkpyError` for a label with no times.

    >>> from htkpy.data.labels import Label
    >>> labels = Label("a", 0, 300_000), Label("b", 300_000, 400_000), Label("a", 400_000, 900_000)
    >>> found = phone_statistics([Transcription(labels)])
    >>> found["a"].mean, found["b"].triphones
    (4.0, Counter({('a', 'a'): 1}))
    """
    lengths: defaultdict[str, list[int]] = defaultdict(list)
    triphones: defaultdict[str, Counter[tuple[str, str]]] = defaultdict(Counter)
    for alignment in alignments:
        for name, start, end, *_ in alignment.labels:
            if start is None or end is None or not 0 <= start <= end:
                raise HtkpyError(
                    f"the label '{name}' needs a start, and an end that is not earlier"
                )
            lengths[name].append(round((end - start) / period))
        names = alignment.names
        for left, name, right in zip(names, names[1:], names[2:], strict=False):
            triphones[name][left, right] += 1
    total = sum(map(len, lengths.values()))
    return {
        name: PhoneStatistics(np.sort(lengths[name]), len(lengths[name]) / total, triphones[name])
        for name in sorted(lengths)
    }
