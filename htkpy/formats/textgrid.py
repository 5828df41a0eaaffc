"""Praat TextGrids. All four forms are read: long, short, chronological and binary."""

import io
import logging
import re
import struct
from collections.abc import Iterator
from typing import Any

from htkpy._types import StrPath
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError, counted
from htkpy.formats.files import read_bytes
from htkpy.formats.text import decode_text, parse_int, write_lines
from htkpy.formats.times import checked_span, parse_ticks, seconds_text, to_ticks

logger = logging.getLogger("htkpy")

_BINARY_MARK = b"ooBinaryFile\x08TextGrid"
_TOKEN = re.compile(
    r"""![^\n]*|\[[^\]\[\n]*\]|("(?:[^"]++|"")*+"|<\w+>|(?<![^\s=])[-+.0-9][^\s"!]*)"""
)
_WIDE = 0xFFFF
"""In place of a string's length, this says that a length and UTF-16 follow."""


def read_textgrid(path: StrPath) -> Tiers:
    """A Praat TextGrid in any of its four forms, with times in ticks of 100 ns.

    Intervals with no text are gaps, and are left out.

    Where a script left a size that does not match what follows, that is read, with a warning.
    Raises `FormatError` for a damaged file.
    """
    if (data := read_bytes(path)).startswith(_BINARY_MARK):
        return _read_binary(io.BytesIO(data.removeprefix(_BINARY_MARK)), path)
    tokens = _Tokens(decode_text(data, path), path)
    if (form := tokens.string("a file type").lower()).startswith("praat chronological"):
        return _read_chronological(tokens)
    content = tokens.string("an object class")
    if not form.startswith("ootextfile") or content.lower() != "textgrid":
        raise tokens.error(f"expected a Praat TextGrid, found {content[:40]!r}")
    (start, end), tiers = tokens.span(), list[Tier]()
    count = tokens.count() if tokens.next("<exists>").lower() == "<exists>" else 0
    while tokens.ahead or len(tiers) < count:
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


class _Tokens:
    """All but numbers, quoted strings and `<flags>` is comment."""

    def __init__(self, text: str, path: StrPath) -> None:
        self._text, self.path, self.line, self._at = text, path, 1, 0
        self._matches = (match for match in _TOKEN.finditer(text) if match[1])
        self._ahead = next(self._matches, None)

    @property
    def ahead(self) -> str:
        """The next token, or nothing at the end."""
        return self._ahead[1] if self._ahead else ""

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, cause, self.line)

    def next(self, what: str) -> str:
        if not (match := self._ahead):
            raise self.error(f"expected {what}, found the end of the file")
        self.line += self._text.count("\n", self._at, match.start())
        self._at, self._ahead = match.start(), next(self._matches, None)
        return match[1]

    def string(self, what: str) -> str:
        if not (token := self.next(what)).startswith('"'):
            raise self.error(f"expected {what} in quotes, found {token[:40]!r}")
        return canonical(token[1:-1].replace('""', '"'))

    def count(self) -> int:
        return parse_int(self.next("a size"), "a size", self.path, self.line)

    def time(self) -> int:
        return parse_ticks(self.next("a time"), self.path, self.line)

    def span(self) -> tuple[int, int]:
        return checked_span(self.time(), self.time(), self.path, self.line)


def _read_heading(tokens: _Tokens) -> tuple[Tier, int]:
    """An empty tier, and the time at which it ends."""
    points = _has_points(tokens.string("a tier's class"), tokens.path, tokens.line)
    return Tier(tokens.string("a tier's name"), (), points), tokens.span()[1]


def _read_entry(tokens: _Tokens, tier: Tier) -> Interval:
    start, end = (tokens.time(),) * 2 if tier.points else tokens.span()
    return Interval(tokens.string("a label").strip(), start, end)


def _read_tier(tokens: _Tokens) -> Tier:
    (tier, end), count = _read_heading(tokens), tokens.count()
    place, entries = f"{tokens.path}:{tokens.line}", []
    while tokens.ahead and not tokens.ahead.startswith('"'):
        entries.append(_read_entry(tokens, tier))
    if len(entries) < count and not tokens.ahead and not (entries and entries[-1].end >= end):
        tokens.time()  # the file was cut short, which this reports
    _check_size(count, len(entries), "point" if tier.points else "interval", place)
    return _holding(tier, entries)


def _read_chronological(tokens: _Tokens) -> Tiers:
    """The tiers are listed first, and each entry then begins with its tier's number."""
    start, end = tokens.span()
    tiers = [_read_heading(tokens)[0] for _ in range(tokens.count())]
    entries: list[list[Interval]] = [[] for _ in tiers]
    while tokens.ahead:
        if not 1 <= (number := tokens.count()) <= len(tiers):
            raise tokens.error(f"expected a tier from 1 to {len(tiers)}, found {number}")
        entries[number - 1].append(_read_entry(tokens, tiers[number - 1]))
    return Tiers(tuple(map(_holding, tiers, entries)), start, end)


def _read_binary(stream: io.BytesIO, path: StrPath) -> Tiers:
    def take(code: str) -> Any:
        if len(field := stream.read(size := struct.calcsize(f">{code}"))) < size:
            raise FormatError(path, "expected the rest of a TextGrid, found the end of the file")
        return struct.unpack(f">{code}", field)[0]

    def string(size: str = "H") -> str:
        if (length := take(size)) != _WIDE:
            return canonical(str(take(f"{length}s"), "latin-1"))
        units = bytearray()
        for _ in range(take("H")):  # letters, of which some take two units
            units += take("2s")
            if 0xD8 <= units[-2] <= 0xDB:
                units += take("2s")
        return canonical(units.decode("utf-16-be", "replace"))

    def span(point: bool = False) -> tuple[int, int]:
        start = to_ticks(take("d"), path)
        return checked_span(start, start if point else to_ticks(take("d"), path), path, None)

    def tier() -> Tier:
        points, name, _ = _has_points(string("B"), path, None), string(), span()
        entries = [(span(points), string().strip()) for _ in range(take("I"))]
        return _holding(Tier(name, (), points), [Interval(text, *at) for at, text in entries])

    start, end = span()
    return Tiers(tuple(tier() for _ in range(take("I") if take("B") else 0)), start, end)


def _has_points(kind: str, path: StrPath, line: int | None) -> bool:
    if kind.lower() not in ("intervaltier", "texttier"):
        raise FormatError(path, f"expected IntervalTier or TextTier, found {kind[:40]!r}", line)
    return kind.lower() == "texttier"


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
