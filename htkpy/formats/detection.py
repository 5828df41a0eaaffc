"""Tells a file's format by weighing its signature, its content, its values and its name.

Each format's evidence is in its row of the catalogue, and the scale is in `specimen.py`.
"""

import logging
import re
from pathlib import Path
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.catalogue import FORMATS, format_named
from htkpy.formats.files import open_bytes
from htkpy.formats.foreign import refuse_foreign
from htkpy.formats.format import Format, function_at
from htkpy.formats.media import needs_ffmpeg
from htkpy.formats.specimen import FITTING, HEAD, NAMED, POSSIBLE, STRONG, Specimen

logger = logging.getLogger("htkpy")

VAGUE_SUFFIXES = (".txt", ".json", ".csv", ".tsv", ".bin")
"""These say how a file is stored, and next to nothing of what it holds."""
_CLOSE = 5
_WANTED = 8
"""Added to a guess of the kind that the caller needs."""


class Reading(NamedTuple):
    """`content` is the weight without what the name adds to the `total`."""

    format: Format
    content: int
    total: int


def detect_format(path: StrPath) -> str:
    """The name of a file's likeliest format. Text that fits no format is `text`.

    Raises `FormatError` for a binary file that fits none, or a known format that is not read.
    """
    return _readings(path, None)[0].format.name


def format_of(path: StrPath, name: str | None = None, kind: str | None = None) -> Format:
    """The format that is named, or else the likeliest, with a warning if another is as likely.

    `kind` is that which the caller needs. It settles only what the file leaves open.
    """
    if name:
        return format_named(name, kind)
    best, *others = _readings(path, kind)
    if rival := next((other.format for other in others if _rivals(other, best)), None):
        logger.warning(
            "%s is read as %s, but could be %s. Settle it with --from %s or --from %s.",
            *(path, _described(best.format), _described(rival), best.format.name, rival.name),
        )
    return best.format


def _readings(path: StrPath, kind: str | None) -> list[Reading]:
    """Every format that there is evidence for, the likeliest first."""
    if Path(path, "wav.scp").is_file():
        return [Reading(FORMATS["kaldi"], 0, 0)]
    if Path(path, "mdef").is_file():
        return [Reading(FORMATS["sphinx-model"], 0, 0)]
    with open_bytes(path) as stream:
        head = stream.read(HEAD)
        for form in FORMATS.values():
            if form.signature and re.match(form.signature, head):
                return [Reading(form, 0, 0)]
        if needs_ffmpeg(path, head):
            return [Reading(FORMATS["audio"], 0, 0)]
        file = Specimen(path, head + stream.read())
    readings = [_weighed(form, file, kind) for form in FORMATS.values()]
    readings = sorted((r for r in readings if r.total), key=lambda reading: -reading.total)
    weight = readings[0].content if readings else 0
    if weight < STRONG:
        refuse_foreign(head, path)
    if file.error and not file.is_binary and weight < POSSIBLE:
        raise file.error
    if file.is_binary and not readings:
        raise _unknown(file)
    return readings or [Reading(FORMATS["text"], 0, 0)]


def _weighed(form: Format, file: Specimen, kind: str | None) -> Reading:
    flags = re.IGNORECASE | re.MULTILINE
    content = 0
    if form.mark and file.head and re.search(form.mark, file.head, flags):
        content = STRONG + 10
    elif form.opening and file.lines and re.match(form.opening, file.lines[0], flags):
        content = STRONG
    elif form.lines and file.fits(form.lines):
        content = FITTING
    elif form.weigh:
        content = function_at(form.weigh)(file)
    total = content + _WANTED * (0 < content < NAMED and form.kind == kind)
    # A file that is named for a format and fits none is probably a damaged one.
    if file.suffix in map(str.lower, form.suffixes) and file.suffix not in VAGUE_SUFFIXES:
        total += NAMED
    return Reading(form, content, total)


def _rivals(other: Reading, best: Reading) -> bool:
    """Whether it reads differently, and comes close or lost only by the file's name."""
    if other.format.reader == best.format.reader or not POSSIBLE <= other.content < FITTING + 5:
        return False
    return best.content < FITTING and (
        other.content > best.content or best.total - other.total < _CLOSE
    )


def _described(form: Format) -> str:
    units = {"lab": "100 ns", "audacity": "seconds", "phn": "samples", "wrd": "samples"}
    return f"labels timed in {units[form.name]}" if form.name in units else form.title


def _unknown(file: Specimen) -> FormatError:
    from htkpy.formats.audio_headers import headerless_byte_order

    cause = f"expected a format that htkpy knows, found the bytes {file.data[:12]!r}"
    if headerless_byte_order(file.data):
        cause += ". For headerless audio, give --from pcm."
    return FormatError(file.path, cause)
