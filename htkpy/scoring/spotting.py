"""Scoring a keyword spotter by NIST's figure of merit."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from htkpy.data.labels import Label


@dataclass
class KeywordSpots:
    """One keyword's spots, as (score, is a hit), and how often it was `spoken`.

    A `duration` is the length of the test, in the unit of time that false alarms are counted per.
    """

    spots: list[tuple[float, bool]] = field(default_factory=list)
    spoken: int = 0

    def add(self, reference: Sequence[Label], spotted: Iterable[Label]) -> None:
        """Take the keyword's labels in one file. A hit spans the middle of a reference label."""
        middles = [((label.start or 0) + (label.end or 0)) / 2 for label in reference]
        self.spoken += len(reference)
        for _, start, end, score, _ in spotted:
            hit = any((start or 0) <= middle <= (end or 0) for middle in middles)
            self.spots.append((score or 0.0, hit))

    @property
    def hits(self) -> int:
        return sum(hit for _, hit in self.spots)

    @property
    def false_alarms(self) -> int:
        return len(self.spots) - self.hits

    def figure_of_merit(self, duration: float) -> float:
        """The hit rate in percent, averaged from 0 to 10 false alarms per unit of time."""
        allowed = 10 * duration
        whole = math.ceil(allowed - 0.5)
        *rates, final = self._hit_rates()
        total = sum(rates[:whole]) + final * max(whole - len(rates), 0)
        following = rates[whole] if whole < len(rates) else final
        return (total + (allowed - whole) * following) / allowed if allowed else 0.0

    def hit_rate(self, false_alarms: float) -> float:
        """A point on the ROC curve, in percent."""
        rates = self._hit_rates()
        rates.insert(0, 2 * rates[0] - rates[min(1, len(rates) - 1)])  # extrapolated, as in HTK
        below, share = divmod(false_alarms + 0.5, 1)
        low, high = (rates[min(int(below) + step, len(rates) - 1)] for step in (0, 1))
        return max(low + share * (high - low), 0.0)

    def _hit_rates(self) -> list[float]:
        """The percentage found before each false alarm, from the best score down, and in all."""
        found, rates = 0, []
        for _, hit in sorted(self.spots, key=lambda spot: -spot[0]):
            found += hit
            if not hit:
                rates.append(found)
        return [100 * count / self.spoken if self.spoken else 0.0 for count in (*rates, found)]
