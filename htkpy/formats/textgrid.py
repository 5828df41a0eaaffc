"""Praat TextGrids. All four forms are read: long, short, chronological and binary."""

import logging
from collections.abc import Iterator

from htkpy._types import StrPath
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.errors import HtkpyError, counted
from htkpy.formats.files import read_bytes
from htkpy.formats.text import decode_text, write_lines
from htkpy.formats.textgrid_tokens import BINARY_MARK, BinaryTokens, TextTokens
from htkpy.formats.times import seconds_text

logger = logging.getLogger("htkpy")


def read_textgrid(path: StrPath) -> Tiers:
    """A Praat TextGrid in any of its four forms, with times in ticks of 100 ns.

    Intervals with no text are gaps, and are left out.

    Where a script left a size that does not match what follows, that is read, with a warning.
    Raises `FormatError` for a damaged file.
    """
    tokens: TextTokens | BinaryTokens
    if (data := read_bytes(path)).startswith(BINARY_MARK):
        tokens, form = BinaryTokens(data, path), "ootextfile"
    else:
        tokens = TextTokens(decode_text(data, path), path)
        if (form := tokens.string("a file type").lower()).startswith("praat chronological"):
            return _read_chronological(tokens)
    content = tokens.keyword("an object class")
    if not form.startswith("ootextfile") or content.lower() != "textgrid":
        raise tokens.error(f"expected a Praat TextGrid, found {content[:40]!r}")
    start, end = tokens.span()
    count = tokens.count() if tokens.exists() else 0
    tiers = [_read_tier(tokens) for _ in range(count)]
    if isinstance(tokens, TextTokens):
        while tokens.ahead:
            tiers.append(_read_tier(tokens))
        _check_size(count, len(tiers), "tier", str(path))
    return Tiers(tuple(tiers), start, end)


def write_textgrid(path: StrPath, tiers: Tiers) -> None:
    """Write a Praat TextGrid in the long form. Gaps become intervals with no text.

    Raises `HtkpyError` for intervals that overlap or have no length.
    """
    intervals = [interval for tier in tiers.tiers for interval in tier.intervals]
    start = min([tiers.start, *(interval.start for interval in intervals)])
    end = max([tiers.end, start + 1, *(interval.end for interval in intervals)])
    extent = [f"xmin = {seconds_text(start)}", f"xmax = {seconds_text(end)}"]
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *extent]
    lines += ["tiers? <exists>", f"size = {len(tiers.tiers)}", "item []:"]
    for number, tier in enumerate(tiers.tiers, 1):
        kind, noun = ("TextTier", "points") if tier.points else ("IntervalTier", "intervals")
        entries = tier.intervals if tier.points else list(_filled(tier, start, end, path))
        body = [f'class = "{kind}"', f"name = {_quoted(tier.name)}", *extent]
        body.append(f"{noun}: size = {len(entries)}")
        for place, entry in enumerate(entries, 1):
            body += [f"{noun} [{place}]:", *_entry_lines(entry, tier.points)]
        lines += [f"    item [{number}]:", *(f"        {line}" for line in body)]
    write_lines(path, lines)


def _read_heading(tokens: TextTokens | BinaryTokens) -> tuple[Tier, int]:
    """An empty tier, and the time at which it ends."""
    kind = tokens.keyword("a tier's class")
    if kind.lower() not in ("intervaltier", "texttier"):
        raise tokens.error(f"expected IntervalTier or TextTier, found {kind[:40]!r}")
    return Tier(tokens.string("a tier's name"), (), kind.lower() == "texttier"), tokens.span()[1]


def _read_entry(tokens: TextTokens | BinaryTokens, tier: Tier) -> Interval:
    start, end = (tokens.time(),) * 2 if tier.points else tokens.span()
    return Interval(tokens.string("a label").strip(), start, end)


def _read_tier(tokens: TextTokens | BinaryTokens) -> Tier:
    (tier, end), count = _read_heading(tokens), tokens.count()
    if isinstance(tokens, BinaryTokens):
        return _holding(tier, [_read_entry(tokens, tier) for _ in range(count)])
    place, entries = f"{tokens.path}:{tokens.line}", []
    while tokens.ahead and not tokens.ahead.startswith('"'):
        entries.append(_read_entry(tokens, tier))
    if len(entries) < count and not tokens.ahead and not (entries and entries[-1].end >= end):
        tokens.time()  # the file was cut short, which this reports
    _check_size(count, len(entries), "point" if tier.points else "interval", place)
    return _holding(tier, entries)


def _read_chronological(tokens: TextTokens) -> Tiers:
    """The tiers are listed first, and each entry then begins with its tier's number."""
    start, end = tokens.span()
    tiers = [_read_heading(tokens)[0] for _ in range(tokens.count())]
    entries: list[list[Interval]] = [[] for _ in tiers]
    while tokens.ahead:
        if not 1 <= (number := tokens.count()) <= len(tiers):
            raise tokens.error(f"expected a tier from 1 to {len(tiers)}, found {number}")
        entries[number - 1].append(_read_entry(tokens, tiers[number - 1]))
    return Tiers(tuple(map(_holding, tiers, entries)), start, end)


def _holding(tier: Tier, entries: list[Interval]) -> Tier:
    """Praat sorts them as it reads."""
    kept = (entry for entry in entries if entry.name or tier.points)
    return tier._replace(intervals=tuple(sorted(kept, key=lambda entry: entry.start)))


def _check_size(declared: int, found: int, noun: str, place: str) -> None:
    if declared != found:
        message = "%s: declares %s, but has %d. All are read."
        logger.warning(message, place, counted(declared, noun), found)


def _filled(tier: Tier, at: int, end: int, path: StrPath) -> Iterator[Interval]:
    for interval in tier.intervals:
        if not at <= interval.start < interval.end:
            raise HtkpyError(
                f"{path}: a TextGrid's intervals cannot overlap or have no length, as "
                f"'{interval.name}' does at {seconds_text(interval.start)} s"
            )
        if at < interval.start:
            yield Interval("", at, interval.start)
        yield interval
        at = interval.end
    if at < end:
        yield Interval("", at, end)


def _entry_lines(entry: Interval, point: bool) -> list[str]:
    start, end, text = seconds_text(entry.start), seconds_text(entry.end), _quoted(entry.name)
    if point:
        return [f"    number = {start}", f"    mark = {text}"]
    return [f"    xmin = {start}", f"    xmax = {end}", f"    text = {text}"]


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
