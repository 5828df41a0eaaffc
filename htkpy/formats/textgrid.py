"""Praat TextGrids, in the long or the short text form.

Both forms hold the same numbers and quoted strings in the same order. All else is comment.
"""

import re
from collections.abc import Iterator

from htkpy._types import StrPath
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.text import parse_int, read_text, write_lines
from htkpy.formats.times import checked_span, parse_ticks, seconds_text

_TOKEN = re.compile(
    r"""![^\n]*|\[[^\]\[\n]*\]|("(?:[^"]++|"")*+"|<\w+>|(?<![^\s=])[-+.0-9][^\s"!]*)"""
)


def read_textgrid(path: StrPath) -> Tiers:
    """Intervals with no text are gaps, and are left out."""
    tokens = _Tokens(read_text(path), path)
    file_type, content = tokens.string("a file type"), tokens.string("an object class")
    if not file_type.lower().startswith("ootextfile") or content.lower() != "textgrid":
        raise tokens.error(f"expected a Praat TextGrid, found {content[:40]!r}")
    start, end = tokens.span()
    count = tokens.count() if tokens.next("<exists>").lower() == "<exists>" else 0
    tiers = tuple(_read_tier(tokens) for _ in range(count))
    tokens.finish()
    return Tiers(tiers, start, end)


def write_textgrid(path: StrPath, tiers: Tiers) -> None:
    """The long form. Gaps become intervals with no text."""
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
    def __init__(self, text: str, path: StrPath) -> None:
        self.text, self.path, self.line, self._at = text, path, 1, 0
        self._matches = (match for match in _TOKEN.finditer(text) if match[1])

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, cause, self.line)

    def next(self, what: str) -> str:
        if not (token := self._advance()):
            raise self.error(f"expected {what}, found the end of the file")
        return token

    def finish(self) -> None:
        if token := self._advance():
            raise self.error(f"expected the end after the declared sizes, found {token[:40]!r}")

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

    def _advance(self) -> str | None:
        if not (match := next(self._matches, None)):
            return None
        self.line += self.text.count("\n", self._at, match.start())
        self._at = match.start()
        return match[1]


def _read_tier(tokens: _Tokens) -> Tier:
    kind = tokens.string("a tier's class")
    if kind.lower() not in ("intervaltier", "texttier"):
        raise tokens.error(f"expected IntervalTier or TextTier, found {kind[:40]!r}")
    name, points, intervals = tokens.string("a tier's name"), kind.lower() == "texttier", []
    tokens.span()
    for _ in range(tokens.count()):
        start, end = (tokens.time(),) * 2 if points else tokens.span()
        if (text := tokens.string("a label").strip()) or points:
            intervals.append(Interval(text, start, end))
    return Tier(name, tuple(intervals), points)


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
