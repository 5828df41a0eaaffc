"""The one way that text is read and written.

However a file was saved (a byte-order mark, UTF-16, CRLF or CR, gzip, direction marks), readers
see clean lines. Text is UTF-8 unless its mark says otherwise or `legacy_encoding` names a
code page.
"""

import codecs
import logging
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from htkpy._types import StrPath
from htkpy.data.words import INVISIBLE
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import read_bytes, write_bytes

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_HIGH_BYTES = re.compile(rb"([\x80-\xff]+)")
_RAW_BYTE = re.compile("[\udc80-\udcff]")
_AS_THEY_ARE = "raw_unicode_escape"
"""Stands for no code page. It is a codec's name, so that it travels wherever an encoding does."""
_legacy: ContextVar[str | None] = ContextVar(f"{__name__}:_legacy", default=None)


@contextmanager
def legacy_encoding(name: str | None) -> Iterator[None]:
    """Inside this block, text that is not valid UTF-8 is read in the code page `name`.

    Raises `HtkpyError` if Python knows no such encoding.
    """
    try:
        "a".encode(name or "utf-8")
    except LookupError:
        raise HtkpyError(f"unknown encoding '{name}'. Try cp1256, latin-1 or gbk.") from None
    token = _legacy.set(name)
    try:
        yield
    finally:
        _legacy.reset(token)


def encoding_in_force() -> str | None:
    return _legacy.get()


def passing_unknown_bytes() -> AbstractContextManager[None]:
    """Inside this block, unless a code page is named, bytes that are not UTF-8 go through as read.

    They are held as surrogates, so encode with `surrogateescape`.
    """
    return legacy_encoding(_legacy.get() or _AS_THEY_ARE)


def decode_bytes(data: bytes) -> str:
    """Raises UnicodeDecodeError."""
    if (encoding := _encoding_of(data)) != _AS_THEY_ARE:
        return data.decode(encoding)
    # A run is taken whole or not at all: part of a GBK word can look like a space in UTF-8.
    runs = _HIGH_BYTES.split(data)
    return "".join(r.decode("utf-8" if _is_utf8(r) else "ascii", "surrogateescape") for r in runs)


def decode_text(data: bytes, path: StrPath) -> str:
    """A file's bytes as text with `\\n` line ends."""
    try:
        text = decode_bytes(data)
    except UnicodeDecodeError as error:
        if b"\0" not in data:
            raise FormatError(
                path,
                f"byte 0x{error.object[error.start]:02X} is not {error.encoding} text. If the file "
                "is in a code page, name it with --encoding (such as cp1256, latin-1 or gbk).",
                len(data[: error.start + 1].splitlines()),
            ) from None
        text = "\0"
    if "\0" in text:
        cause = f"expected text, found binary data: byte {data.index(0):,} is zero"
        raise FormatError(path, f"{cause}. For UTF-16 with no mark, give --encoding utf-16-le.")
    if not text.isascii() and _legacy.get() == _AS_THEY_ARE and (odd := _RAW_BYTE.search(text)):
        logging.getLogger("htkpy").warning(
            "%s:%d: is not UTF-8, so its bytes are passed through. --encoding names a code page.",
            *(path, text.count("\n", 0, odd.start()) + 1),
        )
    return _cleaned(text)


def preview_text(head: bytes) -> str:
    """The first bytes of any file as text, where they may end in the middle of a character."""
    encoding = _encoding_of(head)
    return _cleaned(head.decode("utf-8" if encoding == _AS_THEY_ARE else encoding, "replace"))


def _encoding_of(data: bytes) -> str:
    """A named code page spares UTF-8 files, since one command reads htkpy's own beside them."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    named = _legacy.get()
    return marked or (named if named and not _is_utf8(data) else "utf-8")


def _is_utf8(data: bytes) -> bool:
    return b"\0" not in data and (data.isascii() or data.decode(errors="ignore").encode() == data)


def _cleaned(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return (text if text.isascii() else INVISIBLE.sub("", text)).rstrip("\x1a")


def read_text(path: StrPath) -> str:
    return decode_text(read_bytes(path), path)


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, trimmed, with their numbers from 1."""
    for number, line in enumerate(text.split("\n"), 1):
        if trimmed := line.strip():
            yield number, trimmed


def read_lines(path: StrPath) -> Iterator[tuple[int, str]]:
    return numbered_lines(read_text(path))


def write_text(path: StrPath, text: str) -> None:
    """UTF-8 with `\\n` line ends, atomically."""
    write_bytes(path, text.encode("utf-8", "surrogateescape"))


def write_lines(path: StrPath, lines: Iterable[str]) -> None:
    write_text(path, "\n".join([*lines, ""]))


def join_fields(fields: Iterable[str], path: StrPath) -> str:
    """A line for a format that has no quoting, where a space would split a field in two."""
    line = " ".join(fields := list(fields))
    if line.split() != fields:
        field = next(field for field in fields if field.split() != [field])
        raise HtkpyError(
            f"{path}: this format cannot hold {field!r}, which is empty or has a space"
        )
    return line


def parse_int(field: str, what: str, path: StrPath, line: int | None) -> int:
    try:
        if abs(value := int(field)) < 1 << 62:
            return value
    except ValueError:
        pass
    raise FormatError(path, f"expected {what}, found {field[:40]!r}", line)


def parse_float(field: str, what: str, path: StrPath, line: int | None) -> float:
    try:
        if not math.isnan(value := float(field)):
            return value
    except ValueError:
        pass
    raise FormatError(path, f"expected {what}, found {field[:40]!r}", line)
