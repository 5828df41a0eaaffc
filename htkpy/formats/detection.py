"""Tells a file's format from its content. Its name only decides between formats that look alike."""

import re
import struct
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.catalogue import FORMATS, formats_for
from htkpy.formats.files import read_bytes, suffix_of
from htkpy.formats.sphinx.cepstra import cepstra_byte_order
from htkpy.formats.text import decode_text, numbered_lines

_HEAD = 1 << 16
"""How much of a file decides, in bytes or characters."""
_SOUND = (
    rb"(?s)(RIF[FX]|RF64)....WAVE|fLaC|NIST_1A|FORM....AIF|\.snd\0|OggS\0|ID3[\2-\4]|caff\0|riff\."
)
_MODELS = r"""(?i)\s*(~[a-z]\s*["'<\w]|<BEGINHMM>)"""
_CONTROL_BYTES = rb"[\0-\x08\x0e-\x19]"
_NUMBER = r"[-+]?(\d+([.,]\d*)?|\.\d+)(e[-+]?\d+)?"
_EDITS = (
    "AS AT AU AV CH CL CO CR CT DC DD DE DP DS DW EX FA FC FV FW HK IR IS IT JO LC LP LS LT LW ME "
    "MD MM MP MT MU NB NC PR PS QS RC RE RM RN RO RP RS RT RW SB SH SK SO SP SS ST SU SW TB TC TI "
    "TR UF UP UT UW WB XF"
)
_TOLD_BY_NAME = ("lab", "script", "control", "hyp", "edit-script", "grammar", "mlf", "config")

# Formats that their first line gives away, comments aside.
_FIRST_LINES = {
    "textgrid": r'File\s+type\s*=\s*"ooTextFile|"ooTextFile',
    "wdseg": r"SFrm\s+EFrm.*\sWord$",
    "phseg": r"SFrm\s+EFrm",
    "hypseg": r"\S+\s+S\s+-?\d+\s+T\s+-?\d+\s+A\s",
    "stats": rf'\d+\s+"[^"]+"\s+\d+(\s+{_NUMBER})+$',
    "matrix-bigram": r"[^\s\d]\S*\s+0(\*\d+)?(\s+[\d.]+(e[-+]\d+)?(\*\d+)?)+$",
    "vq": r"\d+\s+[01]\s+[125]\s+\d+\s+[1-9](\s+\d+)+$",
    "grammar": r"\$\w+\s*=|\(.*[$|<\[{]",
}
# Formats that nearly all lines must fit, so that a damaged line gets its own parser's message.
_MOST_LINES = {
    "slf": r"(\w+=\S.*)?\b(VERSION|UTTERANCE|SUBLAT|lm\w+|\w+scale|wdpenalty|base|[NLIJ]|NODES)=.*",
    "config": r"(\w+\s*:\s*)?\w+\s*=\s*\S+(\s*#.*)?|\w+\s*=\s*\".*",
    "sphinx-args": r"-[a-z_]{2,}\s+\S+",
    "phseg": r"\d+\s+\d+\s+-\d+\s+[^-\s]\S*(\s+\S+){0,3}",
    "features-csv": r'(?=.*\d)(?:[-+\d.,;\s"]|(?<=\d)e|nan|inf)+',
    "ctm": rf"\S+\s+\S+\s+{_NUMBER}\s+{_NUMBER}\s+(?!-\d)\S.*",
    "lab": rf"{_NUMBER}\s+{_NUMBER}(\s.*)?|///|\\\s.*",
    "hyp": r"(.*\s)?\([^()]+\)",
}


def detect_format(path: StrPath) -> str:
    """The name of a file's format. Text that fits no format is `text`."""
    if Path(path, "wav.scp").is_file():
        return "kaldi"
    data, suffix = read_bytes(path), suffix_of(path)
    if name := _by_signature(data, suffix):
        return name
    try:
        text = decode_text(data, path)
    except FormatError:
        if not re.search(_CONTROL_BYTES, data[:_HEAD]):
            raise
        return _damaged(data, path)
    name = _of_text(text, path)
    # A file that is named for a format and fits none is probably a damaged one.
    named = [f.name for f in formats_for(suffix) if suffix not in (".txt", ".json", ".csv")]
    return name or (named[0] if named else "text")


def _by_signature(data: bytes, suffix: str) -> str | None:
    if re.match(_SOUND, data):
        return "audio"
    if data.startswith(b"\x93NUMPY"):
        return "npy"
    if data.startswith(b"0.1\n") and b"\n*end_comment*\n" in data[:_HEAD]:
        return "stseg"
    for size, name in _htk_headers(data):
        if size == len(data):
            return name
    if cepstra_byte_order(data):
        return "sphinx-mfc"
    if re.match(rb"\s*(~[a-z]|:\0:)", data) and re.search(_CONTROL_BYTES, data[:_HEAD]):
        return "hmm-binary"
    return "pcm" if suffix in FORMATS["pcm"].suffixes else None


def _htk_headers(data: bytes) -> list[tuple[int, str]]:
    """The file size and the format that the header claims, in each byte order that makes sense."""
    headers = [struct.unpack_from(f"{order}iihH", data) for order in "><" if len(data) >= 12]
    return [
        (12 + count * width + 2 * bool(kind & 0o10000), "htk" if kind & 0o77 else "htk-waveform")
        for count, period, width, kind in headers
        if count >= 0 and 0 < period <= 10**8 and width > 0 and kind & 0o77 <= 12
    ]


def _damaged(data: bytes, path: StrPath) -> str:
    """The format whose reader can best say what is wrong with a binary file."""
    if headers := _htk_headers(data):
        return headers[0][1]
    if named := formats_for(suffix_of(path)):
        return named[-1 if suffix_of(path) == ".mfc" else 0].name
    cause = f"expected a format that htkpy knows, found the bytes {data[:12]!r}"
    raise FormatError(path, f"{cause}. For headerless audio, give --from pcm.")


def _of_text(text: str, path: StrPath) -> str | None:
    head = text if len(text) <= _HEAD else text[:_HEAD].rpartition("\n")[0] or text[:_HEAD]
    every = [line for _, line in islice(numbered_lines(head), 400)]
    if not every:
        return None
    if every[0].upper().startswith("#!MLF!#"):
        return "mlf"
    if re.match(_MODELS, head):
        return "hmm"
    if re.match(r'\s*\{\s*"', head):
        return _of_json(head)
    if any(line.lower() == "\\data\\" for line in every):
        return "arpa"
    if "#" in every[:20] and _most(rf"{_NUMBER}\s+\d+(\s.*)?", every[every.index("#") + 1 :]):
        return "xlabel"
    if any({"start", "end", "label"} <= set(re.split(r"\W+", line.lower())) for line in every[:5]):
        return "labels-csv" if re.search(r"[,;\t|]", head) else None
    if every[0].startswith("QS") and re.search(r"(?m)^\S+\[\d+\]\W*$|^[ \t]*\{\s+0\s", text):
        return "trees"
    # Long lines are cut in the middle, which bounds the work of every pattern.
    lines = [_shortened(line) for line in every if not line.startswith(("#", ";;"))] or [""]
    for name, pattern in _FIRST_LINES.items():
        if re.match(pattern, lines[0], re.IGNORECASE):
            return name
    for name, pattern in _MOST_LINES.items():
        headed = not _most(pattern, lines[:1]) and suffix_of(path) == ".txt"
        if not headed and _most(pattern, lines) and (refined := _refined(name, lines, path)):
            return refined
    return _of_names(lines, text, path)


def _of_json(head: str) -> str | None:
    if tag := re.search(r'"format"\s*:\s*"htkpy-(labels|features|codebooks)"', head):
        return tag[1] if tag[1] in FORMATS else f"{tag[1]}-json"
    return "pocketsphinx" if re.match(r'\s*\{\s*"[bdptw]"\s*:', head) else None


def _refined(name: str, lines: Sequence[str], path: StrPath) -> str | None:
    suffix = suffix_of(path)
    if name == "phseg":
        return "wdseg" if suffix == ".wdseg" else name
    if name == "features-csv":  # labels may be numbers too
        labels = suffix in (".txt", ".lab", ".rec", ".phn", ".wrd") and len(lines[0].split()) <= 4
        return None if labels or (suffix != ".csv" and lines[0].isdecimal()) else name
    if name == "ctm":
        return None if suffix in (".lab", ".rec") else name
    if name != "lab":
        return name
    times = [field for line in lines for field in line.split()[:2] if re.fullmatch(_NUMBER, field)]
    latest = max((float(time.replace(",", ".")) for time in times), default=0)
    if latest < 100_000 and not all(time.lstrip("-").isdecimal() for time in times):
        return "audacity"
    if suffix in (".phn", ".wrd"):
        return suffix[1:]
    return "phn" if lines[0].endswith(" h#") and latest < 1e6 else name


def _of_names(lines: Sequence[str], text: str, path: StrPath) -> str | None:
    """Files that hold little but names."""
    name, suffix = Path(path).name.lower(), suffix_of(path)
    rows = [line.split() for line in lines]
    widest = max(map(len, rows))
    if suffix == ".csv":
        return "features-csv"
    if any(suffix in FORMATS[known].suffixes for known in _TOLD_BY_NAME):
        return None
    if widest > 1 and all(row and row[0] in _EDITS.split() for row in rows):
        return "edit-script"
    if _most(r".*[/\\].*\.\w{2,5}\S*", lines) and widest <= 2:
        return "script"
    if _most(r"[^\s<]+/\S+(\s+\d+\s+-?\d+(\s+\S+)?)?", lines):
        return "control"
    if name in ("text", "hyp.txt") or (
        widest > 2 and _most(r"(?=\S*\d)\w+[-_][-\w]+(\s.*)?", lines)
    ):
        return "kaldi-text"
    named_dictionary = bool(re.search(r"dic|lex|\.dct|\.filler", name))
    if widest <= 2 and not named_dictionary:
        if not re.search(r"(?m)^[^\S\n]*+\S++[^\S\n]++\S", text):
            return "word-list"
        if any(len(row) == 1 for row in rows) or _most(r"\S+[-+]\S+\s.*", lines):
            return "model-list"
    phones = [field for row in rows for field in row[1:] if not field.startswith("[")]
    short = sum(len(phone) <= 3 for phone in phones) >= 0.9 * len(phones) > 0
    if not (
        named_dictionary
        or (
            len(rows[0]) > 1
            and rows[0][0].strip("=-")
            and short
            and len(set(phones)) <= 0.7 * len(phones)
        )
    ):
        return None
    if any(row[1].startswith("[") for row in rows if len(row) > 1):
        return "dict"
    sphinx = suffix in FORMATS["sphinx-dict"].suffixes or re.search(r"\S\(\d\)\s", text)
    return "sphinx-dict" if sphinx else "dict"


def _most(pattern: str, lines: Sequence[str]) -> bool:
    fits = re.compile(pattern, re.IGNORECASE).fullmatch
    fitting = sum(bool(fits(line)) for line in lines)
    return fitting > 0 and len(lines) - fitting <= len(lines) // 5


def _shortened(line: str) -> str:
    if len(line) <= 240:
        return line
    start, end = re.sub(r"[^\s,;]*$", "", line[:120]), re.sub(r"^[^\s,;]*[\s,;]", "", line[-120:])
    return start + end
