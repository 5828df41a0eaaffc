"""The ways in which labels are cut down for a format. Each notes what it costs."""

from collections.abc import Sequence
from itertools import count

from htkpy.data.tiers import Interval, Tier, Tiers


class LabelLosses:
    """`lost` gathers what the target cannot hold, over all the utterances fitted."""

    def __init__(self) -> None:
        self.lost: dict[str, None] = {}

    def _note(self, what: str, present: object) -> None:
        if present:
            self.lost[what] = None

    def _field(self, name: str) -> str:
        field = "_".join(name.split()) or "_"
        self._note("spaces in names (written as _)", field != name)
        return field

    def _keeping(self, tiers: Tiers, kept: Sequence[Tier]) -> None:
        for tier in tiers.tiers:
            left_out = tier.intervals and all(tier is not other for other in kept)
            self._note(f"the tier '{tier.name}' (choose one with --tier)", left_out)

    def _unscored(self, intervals: Sequence[Interval]) -> list[Interval]:
        self._note("scores", any(interval.score is not None for interval in intervals))
        return [Interval(*interval[:3]) for interval in intervals]

    def _probabilities(self, intervals: Sequence[Interval]) -> Sequence[Interval]:
        likely = all(i.score is None or 0 <= i.score <= 1 for i in intervals)
        return intervals if likely else self._unscored(intervals)

    def _in_turn(self, intervals: Sequence[Interval], instants: bool = False) -> list[Interval]:
        """Without overlaps, and without labels of no length unless `instants`."""
        ordered = sorted(intervals, key=lambda interval: (interval.start, interval.end))
        kept = []
        for interval, after in zip(ordered, [*ordered[1:], None], strict=False):
            if after and after.start < interval.end:
                self._note("overlaps (the earlier label is cut short)", True)
                interval = interval._replace(end=after.start)
            if instants or interval.start < interval.end:
                kept.append(interval)
        self._note("labels of no length", len(kept) < len(ordered))
        return kept

    def _distinct(self, tiers: Tiers) -> tuple[Tier, ...]:
        named: dict[str, Tier] = {}
        for tier in tiers.tiers:
            names = (f"{tier.name}-{n}" if n > 1 else tier.name for n in count(1))
            name = next(name for name in names if name not in named)
            self._note("two tiers of one name (the second is numbered)", name != tier.name)
            named[name] = tier._replace(name=name)
        return tuple(named.values())

    def _in_milliseconds(self, intervals: Sequence[Interval]) -> list[Interval]:
        rounded = [i._replace(start=round(i.start, -4), end=round(i.end, -4)) for i in intervals]
        self._note("times between milliseconds (rounded)", rounded != list(intervals))
        return rounded
