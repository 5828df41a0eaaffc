"""The tokens of HMM definitions, in text and in binary.

In a binary file a keyword is `:` and a code, and the numbers after it are big-endian shorts and
floats. Macro headers and the keywords that have no code stay text.
"""

import re
import struct

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.definitions import Reference
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import NameStyle, parse_name
from htkpy.formats.text import decode_bytes, decode_text

_CODES = {
    "BEGINHMM": 0,
    "ENDHMM": 2,
    "NUMMIXES": 3,
    "NUMSTATES": 4,
    "STREAMINFO": 5,
    "VECSIZE": 6,
    "NULLD": 7,
    "STATE": 15,
    "MIXTURE": 17,
    "MEAN": 20,
    "VARIANCE": 21,
    "GCONST": 24,
    "TRANSP": 27,
}
_KEYWORDS = {code: keyword for keyword, code in _CODES.items()}
_BINARY = re.compile(rb"(?<!\0):[\x00-\x08\x0f-\x1f]")
_NAME = rb"""("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|[^\s<]+)"""
_TOKEN = re.compile(rb"\s*(?:<\s*([^<>\s]+)\s*>|:(.)|~([oO])|~([a-zA-Z])\s*" + _NAME + rb")", re.S)
_STRING = re.compile(rb"\s*" + _NAME)
_SCALAR = re.compile(rb"\s*([^\s<~]+)")
_NUMBERS = re.compile(rb"[^<~]*")


class TokenReader:
    """`token` is the next keyword (in upper case), a macro header, or None where there is neither.

    Reading a keyword's numbers does not move on to the next token; `advance` does.
    """

    def __init__(self, data: bytes, path: StrPath) -> None:
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in data[:2]
        self._is_text = utf16 or not _BINARY.search(data, 0, 1 << 16)
        self._data = decode_text(data, path).encode() if self._is_text else data
        self.path = path
        self.token: str | Reference | None = None
        self._binary = False
        self._at = self._token_at = 0
        self.advance()

    def advance(self) -> None:
        self._token_at = self._at
        if not (match := _TOKEN.match(self._data, self._at)):
            self.token = None
            return
        self._at, self._binary = match.end(), match[2] is not None
        if match[1]:
            self.token = match[1].decode("latin-1").upper()
        elif self._binary:
            self.token = _KEYWORDS.get(match[2][0], f"code {match[2][0]}")
        elif match[3]:
            self.token = Reference("o", "")
        else:
            self.token = Reference(match[4].decode().lower(), self._name(match[5]))

    @property
    def at_end(self) -> bool:
        return self.token is None and not self._data[self._at :].strip()

    def expect(self, keyword: str) -> None:
        if self.token != keyword:
            raise self.unexpected(f"<{keyword}>")

    def string(self) -> str:
        if not (match := _STRING.match(self._data, self._at)):
            raise self.error(f"expected a name after <{self.token}>")
        self._at = match.end()
        return self._name(match[1])

    def integer(self) -> int:
        if self._binary:
            return int(struct.unpack(">H", self._take(2))[0])
        field = self._scalar()
        if not field.isdigit() or len(field) > 9:
            raise self.error(f"expected a count after <{self.token}>, found {repr(field[:20])[1:]}")
        return int(field)

    def number(self) -> float:
        if self._binary:
            return float(struct.unpack(">f", self._take(4))[0])
        try:
            return float(field := self._scalar())
        except ValueError:
            found = repr(field[:20])[1:]
            raise self.error(f"expected a number after <{self.token}>, found {found}") from None

    def numbers(self, count: int) -> Floats:
        """All the remaining numbers of the keyword."""
        if self._binary:
            return np.frombuffer(self._take(4 * count), ">f4").astype(np.float32)
        run = _NUMBERS.match(self._data, self._at)
        assert run is not None
        try:
            values = np.array(run[0].split(), np.float32)
        except ValueError as error:
            found = str(error).rpartition(": b")[2][:30]
            raise self.error(f"expected numbers after <{self.token}>, found {found}") from None
        if len(values) != count:
            raise self.error(f"expected {count} numbers after <{self.token}>, found {len(values)}")
        self._at = run.end()
        return values

    def unexpected(self, wanted: str) -> FormatError:
        if isinstance(self.token, Reference):
            found = f'~{self.token.type} "{self.token.name}"'
        elif self.token:
            found = f"<{self.token}>"
        else:
            rest = self._data[self._at :].split(maxsplit=1)
            found = repr(rest[0][:20])[1:] if rest else "the end of the file"
        return self.error(f"expected {wanted}, found {found}")

    def error(self, cause: str) -> FormatError:
        at = len(self._data) - len(self._data[self._token_at :].lstrip())
        if self._is_text:
            return FormatError(self.path, cause, self._data.count(b"\n", 0, at) + 1)
        return FormatError(self.path, f"byte {at:,}: {cause}")

    def _name(self, field: bytes) -> str:
        try:
            return parse_name(decode_bytes(field), self.path, None)
        except UnicodeDecodeError:
            raise self.error(
                "this name is not UTF-8. Name its code page with --encoding."
            ) from None

    def _scalar(self) -> bytes:
        if not (match := _SCALAR.match(self._data, self._at)):
            return b""
        self._at = match.end()
        return match[1]

    def _take(self, size: int) -> bytes:
        if self._at + size > len(self._data):
            raise self.error(f"the file ends inside <{self.token}>")
        self._at += size
        return self._data[self._at - size : self._at]


class TokenWriter:
    def __init__(self, binary: bool, style: NameStyle) -> None:
        self._binary, self._style = binary, style
        self.parts: list[bytes] = []

    def macro(self, reference: Reference) -> None:
        if reference.type == "o":
            self.parts.append(b"~o\n")
        else:
            name = self._style(reference.name, '"')
            self.parts.append(f"~{reference.type} {name}{'' if self._binary else chr(10)}".encode())

    def keyword(self, keyword: str, *values: float | str, end: str = "\n") -> None:
        """Values of type int are counts."""
        if self._binary and keyword in _CODES:
            layout = "".join("H" if isinstance(value, int) else "f" for value in values)
            self.parts.append(struct.pack(f">cB{layout}", b":", _CODES[keyword], *values))
        else:
            fields = "".join(f" {v:e}" if isinstance(v, float) else f" {v}" for v in values)
            self.parts.append(f"<{keyword}>{fields}{end}".encode())

    def numbers(self, values: Floats) -> None:
        """A vector, or a matrix row by row."""
        if self._binary:
            self.parts.append(values.astype(">f4").tobytes())
        else:
            rows = (b" %e" * values.shape[-1] + b"\n") * (values.size // values.shape[-1])
            self.parts.append(rows % tuple(values.ravel().tolist()))
