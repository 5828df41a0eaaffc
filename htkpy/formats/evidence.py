"""How well a file fits each format that no single pattern can tell. `specimen.py` has the scale."""

import re
import struct
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from htkpy.formats.catalogue import NUMBER
from htkpy.formats.dictionary_tables import has_heading
from htkpy.formats.specimen import (
    CERTAIN,
    FITTING,
    HEAD,
    NAMED,
    PLAUSIBLE,
    POSSIBLE,
    STRONG,
    Specimen,
)

_EDITS = (
    "AS AT AU AV CH CL CO CR CT DC DD DE DP DS DW EX FA FC FV FW HK IR IS IT JO LC LP LS LT LW ME "
    "MD MM MP MT MU NB NC PR PS QS RC RE RM RN RO RP RS RT RW SB SH SK SO SP SS ST SU SW TB TC TI "
    "TR UF UP UT UW WB XF"
)
_NUMBERS = r'(?=.*\d)(?:[-+\d.,;|\s"]|(?<=\d)e|nan|inf)+'
_DICTIONARY_NAME = re.compile(r"(?<![a-z])(dic|lex)|dict(?![a-z])|dictionary|lexicon")


# Binary files


def _htk(file: Specimen, *, waveform: bool) -> int:
    for order in "><" if len(file.data) >= 12 else "":
        count, period, width, kind = struct.unpack_from(f"{order}iihH", file.data)
        sane = count >= 0 and 0 < period <= 10**8 and width > 0 and kind & 0o77 <= 12
        if sane and waveform == (kind & 0o77 == 0):
            if 12 + count * width + 2 * bool(kind & 0o10000) == len(file.data):
                return CERTAIN
            if file.is_binary and (width == 2 or not waveform):
                return PLAUSIBLE
    return 0


htk_features = partial(_htk, waveform=False)
htk_waveform = partial(_htk, waveform=True)


def cepstra(file: Specimen) -> int:
    """The header is only a count, so a damaged file is told by its name."""
    counts = (int.from_bytes(file.data[:4], order) for order in ("big", "little"))
    if any(4 + 4 * count == len(file.data) for count in counts):
        return STRONG + 10
    return int(file.is_binary and file.suffix == ".mfc")


def binary_models(file: Specimen) -> int:
    return CERTAIN * bool(file.has_control_bytes and re.match(rb"\s*(~[a-z]|:\0:)", file.data))


def mp3(file: Specimen) -> int:
    """With no tag, there is only the header that begins each frame."""
    opens = re.match(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x10-\xeb]", file.data)
    return PLAUSIBLE * bool(
        opens and file.is_binary and file.data.count(file.data[:2], 0, HEAD) > 2
    )


def pcm(file: Specimen) -> int:
    if file.suffix in (".raw", ".pcm"):
        return FITTING
    if file.suffix not in (".wav", ".sph", ".nist") or not file.error:
        return 0
    from htkpy.formats.audio_headers import headerless_byte_order

    return POSSIBLE * bool(headerless_byte_order(file.data))


# Lines of `start end name`, where only the values tell the unit


class _Times(NamedTuple):
    whole: bool
    latest: float
    usual_length: float
    round_ticks: bool
    """All are multiples of a frame or a sample, as HTK's are."""


def _times(file: Specimen) -> _Times | None:
    if not file.fits(rf"{NUMBER}\s+{NUMBER}(\s.*)?|///|\\\s.*"):
        return None
    pairs = [row[:2] for row in file.rows if all(re.fullmatch(NUMBER, f, re.I) for f in row[:2])]
    spans = [[float(f.replace(",", ".")) for f in pair] for pair in pairs if len(pair) == 2]
    backward = sum(end < start for start, end in spans)
    if file.fits(_NUMBERS):  # labels may be numbers too, but then they are few and in order
        unordered = sum(b[0] < a[0] for a, b in pairwise(spans))
        if file.widest > 4 or file.suffix == ".csv" or backward or unordered:
            return None
    if not spans or 2 * backward > len(spans):
        return None
    lengths = sorted(end - start for start, end in spans if end > start) or [0]
    return _Times(
        all(field.lstrip("-").isdecimal() for pair in pairs for field in pair),
        max(map(max, spans)),
        lengths[len(lengths) // 2],
        all(time % 625 == 0 for span in spans for time in span),
    )


def ticks(file: Specimen) -> int:
    if not (times := _times(file)):
        return 0
    if times.latest >= 10**7 or (times.latest >= 10**5 and times.usual_length >= 50_000):
        return FITTING + 1 if times.round_ticks or times.latest >= 10**7 else PLAUSIBLE
    if times.latest <= 0 or (times.round_ticks and times.latest >= 10**4):
        return PLAUSIBLE
    return POSSIBLE if times.whole else POSSIBLE - 10


def seconds(file: Specimen) -> int:
    if not (times := _times(file)) or not 0 < times.latest < 10**5:
        return 0
    if not times.whole:
        return FITTING + 1
    if times.usual_length > 300:
        return 0
    # Whole numbers may as well be frames, unless tabs show Audacity's hand.
    return PLAUSIBLE if all("\t" in line for line in file.lines) else POSSIBLE + 1


def samples(file: Specimen) -> int:
    if not (times := _times(file)) or not times.whole:
        return 0
    if file.lines[0].endswith(" h#") and times.latest < 10**6:
        return FITTING
    if 80 <= times.usual_length < 50_000 and not times.round_ticks:
        return POSSIBLE + 3
    return POSSIBLE * (file.suffix in (".phn", ".wrd"))


# Other labels, and tables


def xlabel(file: Specimen) -> int:
    lines = file.all_lines
    entries = lines[lines.index("#") + 1 :] if "#" in lines[:30] else []
    return (STRONG + 5) * file.fits(rf"{NUMBER}\s+-?\d+(\s.*)?", entries)


def hyp(file: Specimen) -> int:
    return PLAUSIBLE * file.fits(r"(.*\s|.*</s>)?\([^()]+\)|.*\s\S+\((?!\d\d?\))[^()]+\)")


def stm(file: Specimen) -> int:
    name = r"(?!\d*[.,]\d+\s)\S+\s+"
    layout = rf"(?=.*[^-+\d\s.,e])(?!\d+\s+\d+\s){name * 3}{NUMBER}\s+{NUMBER}(\s.*)?"
    return (PLAUSIBLE + 5) * file.fits(layout)


def label_table(file: Specimen) -> int:
    """Even if it lacks a column, which its reader then names."""
    from htkpy.formats.label_columns import is_label_heading

    rows = (re.split(r"""["']?\s*[,;\t|]\s*["']?""", line.strip("\"'")) for line in file.lines[:6])
    return STRONG * any(map(is_label_heading, rows))


def feature_table(file: Specimen) -> int:
    if file.suffix == ".csv":
        return PLAUSIBLE if file.fits(_NUMBERS, file.lines[1:] or file.lines) else NAMED - 5
    if file.lines and file.lines[0].lower().startswith(("name;frame", "frameindex;", "frametime;")):
        return STRONG
    listed = file.lines and file.lines[0].isdecimal()
    return (PLAUSIBLE - 7) * (not listed and file.fits(_NUMBERS))


def feature_scp(file: Specimen) -> int:
    return FITTING * file.fits(r"\S+\s+(\S.*:\d+|\S+\.mat)(\[[\d:,]*\])?")


def trees(file: Specimen) -> int:
    asks = file.lines and file.lines[0].startswith("QS")
    return STRONG * bool(asks and re.search(r"(?m)^\S+\[\d+\]\W*$|^[ \t]*\{\s+0\s", file.text))


# Files that hold little but names. Each is a guess, and the weights only put them in order.


def edit_script(file: Specimen) -> int:
    return 18 * (file.widest > 1 and all(row[0] in _EDITS.split() for row in file.rows))


def script(file: Specimen) -> int:
    return 17 * (file.widest <= 2 and file.fits(r".*[/\\].*\.\w{2,5}\S*"))


def control(file: Specimen) -> int:
    return 16 * file.fits(r"[^\s<]+/\S+(\s+\d+\s+-?\d+(\s+\S+)?)?")


def kaldi_text(file: Specimen) -> int:
    if file.name in ("text", "hyp.txt") and file.lines:
        return 15
    return 13 * (file.widest > 2 and file.fits(r"(?=\S*\d)\w+[-_][-\w]+(\s.*)?"))


def word_list(file: Specimen) -> int:
    return 12 * (file.widest == 1 and not re.search(r"(?m)^[^\S\n]*+\S++[^\S\n]++\S", file.text))


def model_list(file: Specimen) -> int:
    tied = any(len(row) == 1 for row in file.rows) or file.fits(r"\S+[-+]\S+\s.*")
    return 11 * (file.widest <= 2 and tied)


def _dictionary(file: Specimen, dialect: str) -> int:
    if not (weight := _any_dictionary(file)):
        return 0
    from htkpy.formats.dictionaries import dialect_of

    return weight * (dialect_of(file.text, file.path) == dialect)


def _any_dictionary(file: Specimen) -> int:
    if not file.rows:
        return 0
    if has_heading(file.head) and not label_table(file):
        return STRONG
    if file.suffix in (".dict", ".dct", ".dic", ".filler"):
        return PLAUSIBLE + NAMED
    if file.fits(rf"(?!{NUMBER}\s)\S+\s+(0?\.\d+|1\.0*)(\s+{NUMBER}){{3}}\s+\D.*"):
        return FITTING + 2
    if _DICTIONARY_NAME.search(file.name):
        return 14
    phones = [f for row in file.rows for f in row[1:] if not re.match(r"\[|[01]?\.\d", f)]
    short = sum(len(phone) <= 3 for phone in phones) >= 0.9 * len(phones) > 0
    first = file.rows[0]
    reused = len(set(phones)) <= 0.7 * len(phones)
    return 10 * bool(len(first) > 1 and first[0].strip("=-") and short and reused)


htk_dictionary = partial(_dictionary, dialect="htk")
sphinx_dictionary = partial(_dictionary, dialect="sphinx")
kaldi_dictionary = partial(_dictionary, dialect="kaldi")
mfa_dictionary = partial(_dictionary, dialect="mfa")


def hparse(file: Specimen) -> int:
    """Enough to settle the extension that it shares with JSGF, which always has its mark."""
    return int(file.suffix == ".gram")
