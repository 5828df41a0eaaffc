"""Tells a file's format: by its signature, then by its name, and else by `--from`.

Where formats share a name, or the name says nothing, the layout of the first lines settles it.
The patterns are in the catalogue.
"""

import io
import re
import struct
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.catalogue import FORMATS, Format, format_named, formats_for
from htkpy.formats.files import open_bytes, suffix_of
from htkpy.formats.signatures import MEDIA_SUFFIXES, refuse_foreign
from htkpy.formats.text import preview_text, read_text

VAGUE_SUFFIXES = (".txt", ".json", ".csv", ".tsv", ".bin")
"""These say how a file is stored, and next to nothing of what it holds."""
_HEAD_BYTES = 1 << 16
_DIALECTS = {"htk": "dict", "sphinx": "sphinx-dict", "kaldi": "kaldi-dict", "mfa": "mfa-dict"}
_LOOSE = ("dictionary", "word list", "model list")
"""Their layouts also fit some files of other kinds, and so are tried last."""
_FLAGS = re.IGNORECASE | re.MULTILINE


def read(path: StrPath, format: str | None = None, **options: Any) -> Any:
    """What a file holds, as its typed reader in `htkpy.formats` returns it.

    The `format` is told from the file unless it is named. `options` go to that reader, such as
    `rate` for headerless audio. Raises `FormatError` for a file that is damaged or of no known
    format, and `HtkpyError` for one that cannot be opened.
    """
    return format_of(path, format).read(path, **options)


def detect_format(path: StrPath) -> str:
    """The name of a file's format. Text whose format nothing tells is `text`.

    Raises `FormatError` for a binary file of no known format, or a format that is not read.
    """
    if Path(path).is_dir():
        for entry, name in (("wav.scp", "kaldi"), ("mdef", "sphinx-model")):
            if Path(path, entry).is_file():
                return name
    with open_bytes(path) as file:
        head, size = file.read(_HEAD_BYTES), file.seek(0, io.SEEK_END)
    if signed := _by_signature(head, size):
        return signed
    refuse_foreign(head, path)
    text = preview_text(head)
    if marked := _by_mark(text):
        return marked
    if "\0" in text:
        return _binary_by_name(path, head)
    name = _text_by_name(path, text)
    if FORMATS[name].kind == "dictionary":
        from htkpy.formats.dictionaries import dialect_of

        return _DIALECTS[dialect_of(read_text(path), path)]
    # The tied models of a list often come long after the others.
    if name == "word-list" and re.search(r"\S[^\S\n]+\S", read_text(path)):
        return "model-list"
    return name


def format_of(path: StrPath, name: str | None = None) -> Format:
    """The format that is named, or else the file's."""
    return format_named(name) if name else FORMATS[detect_format(path)]


def _by_signature(head: bytes, size: int) -> str | None:
    """HTK's and Sphinx's features have no signature, but their headers give the file's size."""
    for form in FORMATS.values():
        if form.signature and re.match(form.signature, head):
            return form.name
    if any(4 + 4 * int.from_bytes(head[:4], order) == size for order in ("big", "little")):
        return "sphinx-mfc"
    return _by_htk_header(head, size)


def _by_htk_header(head: bytes, size: int | None = None) -> str | None:
    for order in "><" if len(head) >= 12 else "":
        count, period, width, kind = struct.unpack_from(f"{order}iihH", head)
        sane = count >= 0 and 0 < period <= 10**8 and width > 0 and kind & 0o77 <= 12
        if sane and size in (None, 12 + count * width + 2 * bool(kind & 0o10000)):
            return "htk" if kind & 0o77 else "htk-waveform"
    return None


def _by_mark(text: str) -> str | None:
    return next((name for name, find in _marks() if find(text)), None)


@cache
def _marks() -> list[tuple[str, Callable[[str], object]]]:
    marks = {form.name: re.compile(form.mark, _FLAGS) for form in FORMATS.values() if form.mark}
    return [(name, m.match if m.pattern[:2] == r"\A" else m.search) for name, m in marks.items()]


def _binary_by_name(path: StrPath, head: bytes) -> str:
    named = _named(path)
    if not (named and named[0].kind == "audio") and (damaged := _by_htk_header(head)):
        return damaged
    if named:  # its reader says what is wrong with it
        return "sphinx-mfc" if suffix_of(path) == ".mfc" else named[0].name
    cause = f"expected a format that htkpy knows, found the bytes {head[:12]!r}"
    raise FormatError(path, f"{cause}. Name its format with --from, or its --encoding.")


def _text_by_name(path: StrPath, text: str) -> str:
    named, suffix = _named(path), suffix_of(path)
    if suffix == ".json":
        return "text"
    if len(named) == 1:
        return named[0].name
    lines = [
        line
        for line in map(str.strip, text.split("\n"))
        if line and not line.startswith(("#", ";;"))
    ]
    opening = "\n".join([*lines[:50], ""])[:4000]
    opening = opening[: opening.rfind("\n") + 1]
    if not named and (table := _by_heading(opening)):
        return table
    if suffix == ".csv":
        return "features-csv"
    for form in named or sorted(FORMATS.values(), key=lambda form: form.kind in _LOOSE):
        if form.layout and re.match(form.layout, opening, _FLAGS):
            return form.name
    if not named:
        return "text"
    return next((form for form in named if not form.mark), named[0]).name


def _by_heading(opening: str) -> str | None:
    from htkpy.formats.dictionary_lines import has_heading
    from htkpy.formats.spreadsheets import is_label_heading

    cells = (re.split(r"[,;\t|]", line) for line in opening.split("\n")[:6])
    if any(map(is_label_heading, cells)):
        return "labels-csv"
    return "dict" if has_heading(opening) else None


def _named(path: StrPath) -> list[Format]:
    """The formats that go by this name."""
    name, suffix = Path(path).name.lower().removesuffix(".gz"), suffix_of(path)
    if suffix in MEDIA_SUFFIXES:
        return [FORMATS["audio"]]
    if suffix == ".lab":  # which is also a common name for labels in seconds
        return [FORMATS["lab"], FORMATS["audacity"]]
    if suffix not in VAGUE_SUFFIXES and (named := formats_for(suffix)):
        return named
    return [form for form in FORMATS.values() if form.names and re.search(form.names, name)]
