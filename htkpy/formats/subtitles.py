"""Subtitles: SubRip (`.srt`) and WebVTT (`.vtt`). A cue is an interval, and a voice is a tier."""

import html
import re
from collections.abc import Iterator
from itertools import pairwise

from htkpy._types import StrPath
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.cues import wrapped
from htkpy.formats.omissions import leave_out
from htkpy.formats.text import read_text, write_lines
from htkpy.formats.times import TICKS_PER_MILLISECOND, checked_span, to_ticks

NO_VOICE = "utterances"
"""The tier of the cues that name no speaker."""
_TIME = r"(?:(\d{1,6}):)?(\d{1,2}):(\d{1,2})(?:[.,](\d{1,9}))?"
_TIMING = re.compile(rf"{_TIME}\s*-->\s*{_TIME}(\s.*)?")
_ASIDE = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")
_SRT_MARKUP = re.compile(r"(?i)</?(?:[biu]|font)(?:\s[^<>]*)?>|\{\\[^{}]*\}")
_VTT_MARKUP = re.compile(r"<rt>[^<]*|</?\w[^<>]*>")
_VOICE = re.compile(r"<v(?:\.[^\s<>]*)?\s([^<>]*)>")


def read_srt(path: StrPath, line_breaks: bool = False) -> Tiers:
    """SubRip subtitles as one tier, `utterances`.

    A cue's lines lose their styling, and are joined unless `line_breaks`.
    """
    cues = _cues(read_text(path), path)
    plain = [(NO_VOICE, cue._replace(name=_plain(_SRT_MARKUP, cue.name))) for cue in cues]
    return _by_voice(plain, line_breaks)


def read_vtt(path: StrPath, line_breaks: bool = False) -> Tiers:
    """WebVTT subtitles, with a tier for each `<v voice>` and `utterances` for the rest.

    Styling is dropped. Raises `FormatError` if the file does not begin with `WEBVTT`.
    """
    if not (text := read_text(path)).lstrip().upper().startswith("WEBVTT"):
        raise FormatError(path, f"expected WEBVTT, found {text.lstrip()[:20]!r}", 1)
    found = []
    for cue in _cues(text, path, webvtt=True):
        parts = [NO_VOICE, *_VOICE.split(cue.name)]
        for voice, words in zip(parts[::2], parts[1::2], strict=True):
            said = canonical(html.unescape(_plain(_VTT_MARKUP, words)).strip())
            found.append((canonical(html.unescape(voice).strip()), cue._replace(name=said)))
    return _by_voice(found, line_breaks)


def write_srt(path: StrPath, tiers: Tiers, line_length: int | None = None) -> None:
    """Write SubRip subtitles, with a cue for each interval.

    Lines are broken at `line_length`, or by default at 42 in a cue that has only one. Raises
    `HtkpyError` for a time before 0. `htkpy.write` first groups single words into cues.
    """
    lines = []
    for number, (_, cue) in enumerate(_in_time(tiers, path), 1):
        lines += [str(number), _timing(cue, ","), *wrapped(cue.name, line_length), ""]
    write_lines(path, lines)


def write_vtt(path: StrPath, tiers: Tiers, line_length: int | None = None) -> None:
    """Write WebVTT as `write_srt` does. A tier's name, but for `utterances`, is its cues' voice."""
    lines = ["WEBVTT", ""]
    for voice, cue in _in_time(tiers, path):
        text = html.escape("\n".join(wrapped(cue.name, line_length)), quote=False)
        mark = f"<v {html.escape(' '.join(voice.split()), quote=False)}>"
        lines += [_timing(cue, "."), text if voice in (NO_VOICE, "") else mark + text, ""]
    write_lines(path, lines)


def _cues(text: str, path: StrPath, *, webvtt: bool = False) -> list[Interval]:
    """Blank lines are often missing or doubled, so a cue runs until the next one's number.

    In WebVTT an empty line also ends a cue's text, and a block with no times is no cue.
    """
    lines = list(enumerate(text.split("\n"), 1))
    if not re.search(r"\S[^\S\n]*\n[^\S\n]*\S", text):  # a blank line after every line
        lines = lines[next((n - 1 for n, line in lines if line.strip()), 0) % 2 :: 2]
    cues: list[tuple[tuple[int, int], list[str]]] = []
    opens_block, in_cue = True, False
    for (number, raw), (_, after) in pairwise([*lines, (0, "")]):
        line = raw.strip()
        if timing := _TIMING.fullmatch(line):
            cues.append((_span(timing, path, number), []))
            in_cue = True
        elif "-->" in line and re.match(r"[-\d]+[:.,]", line):
            raise FormatError(path, f"expected two times around -->, found {line[:40]!r}", number)
        elif webvtt and in_cue and (opens_block and _ASIDE.match(line) if raw else cues[-1][1]):
            in_cue = False
        elif line and not (_TIMING.match(after.strip()) and (opens_block or line.isdigit())):
            if in_cue:
                cues[-1][1].append(line)
            elif not webvtt and not line.isdigit():
                raise FormatError(path, f"expected a cue's times, found {line[:40]!r}", number)
        opens_block = not line
    texts = _without_rolling([own for _, own in cues])
    return [Interval("\n".join(own), *span) for own, (span, _) in zip(texts, cues, strict=True)]


def _without_rolling(cues: list[list[str]]) -> list[list[str]]:
    """Captions that roll, as YouTube's do, show each line again above the next. It counts once."""
    plain = [[" ".join(_VTT_MARKUP.sub("", line).split()) for line in own[:9]] for own in cues]
    shown = [
        max(n for n in range(len(own) + 1) if n == 0 or own[:n] == before[-n:])
        for before, own in pairwise([[], *plain])
    ]
    rolls = any(0 < count < len(own) for count, own in zip(shown, cues, strict=True))
    if not rolls or 2 * sum(map(bool, shown)) < len(cues):
        return cues
    return [own[count:] for own, count in zip(cues, shown, strict=True)]


def _span(timing: re.Match[str], path: StrPath, line: int) -> tuple[int, int]:
    start, end = (
        to_ticks(3600 * int(h or 0) + 60 * int(m) + float(f"{s}.{part or 0}"), path, line)
        for h, m, s, part in (timing.group(1, 2, 3, 4), timing.group(5, 6, 7, 8))
    )
    leave_out("the styling and placing of cues", timing[9])
    return checked_span(start, end, path, line)


def _plain(markup: re.Pattern[str], text: str) -> str:
    plain = markup.sub("", text := text.replace("</v>", ""))
    leave_out("the styling and placing of cues", plain != text)
    return canonical(plain)


def _by_voice(cues: list[tuple[str, Interval]], line_breaks: bool) -> Tiers:
    voices: dict[str, list[Interval]] = {}
    for voice, cue in sorted(cues, key=lambda pair: pair[1].start):
        if lines := [" ".join(line.split()) for line in cue.name.split("\n") if line.strip()]:
            text = ("\n" if line_breaks else " ").join(lines)
            voices.setdefault(voice, []).append(cue._replace(name=text))
    return Tiers.spanning(
        Tier(voice, tuple(said), participant=voice) for voice, said in voices.items()
    )


def _in_time(tiers: Tiers, path: StrPath) -> Iterator[tuple[str, Interval]]:
    cues = [(tier.name, cue) for tier in tiers.tiers for cue in tier.intervals if cue.name.strip()]
    for voice, cue in sorted(cues, key=lambda pair: pair[1].start):
        if cue.start < 0:
            raise HtkpyError(f"{path}: subtitles have no times before 0, as {cue.name!r} has")
        yield voice, cue


def _timing(cue: Interval, decimal_mark: str) -> str:
    def clock(ticks: int) -> str:
        seconds, part = divmod(round(ticks / TICKS_PER_MILLISECOND), 1000)
        whole = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{whole}{decimal_mark}{part:03}"

    return f"{clock(cue.start)} --> {clock(cue.end)}"
