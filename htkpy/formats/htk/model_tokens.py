"""The tokens of HMM definitions, in text and in binary.

In a binary file a keyword is `:` and a code, and the numbers after it are big-endian floats and
shorts, or in transforms 32-bit integers. Macro headers and the keywords without a code stay text.
"""

import re
import struct
from contextlib import suppress
from functools import lru_cache

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.definitions import Component, GaussianDefinition, Reference
from htkpy.errors import FormatError
from htkpy.formats.htk.scientific import find_runs
from htkpy.formats.htk.strings import parse_name
from htkpy.formats.text import decode_bytes, decode_text

ARRAY_KEYWORDS = {
    "u": "MEAN",
    "v": "VARIANCE",
    "w": "SWEIGHTS",
    "d": "DURATION",
    "y": "BIAS",
    "t": "TRANSP",
    "x": "XFORM",
    "i": "INVCOVAR",
    "c": "LLTCOVAR",
}
MAX_SHORT = 32767
CODES = {
    "BEGINHMM": 0,
    "ENDHMM": 2,
    "NUMMIXES": 3,
    "NUMSTATES": 4,
    "STREAMINFO": 5,
    "VECSIZE": 6,
    "NULLD": 7,
    "POISSOND": 8,
    "GAMMAD": 9,
    "GEND": 11,
    "STATE": 15,
    "TMIX": 16,
    "MIXTURE": 17,
    "STREAM": 18,
    "SWEIGHTS": 19,
    "MEAN": 20,
    "VARIANCE": 21,
    "INVCOVAR": 22,
    "XFORM": 23,
    "GCONST": 24,
    "DURATION": 25,
    "TRANSP": 27,
    "DPROB": 28,
    "LLTCOVAR": 30,
    "PROJSIZE": 31,
    "XFORMKIND": 90,
    "PARENTXFORM": 91,
    "NUMXFORMS": 92,
    "XFORMSET": 93,
    "LINXFORM": 94,
    "OFFSET": 95,
    "BIAS": 96,
    "LOGDET": 97,
    "BLOCKINFO": 98,
    "BLOCK": 99,
    "BASECLASS": 100,
    "XFORMWGTSET": 102,
    "CLASSXFORM": 103,
    "MMFIDMASK": 104,
    "ADAPTKIND": 107,
    "PREQUAL": 108,
    "INPUTXFORM": 109,
    "HMMSETID": 119,
}
_KEYWORDS = {code: keyword for keyword, code in CODES.items()}
_CONTROL_CODE = re.compile(rb":[\x01-\x08\x0f-\x1f]")
_NAME = rb"""("(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|[^\s<]+)"""
_TOKEN = re.compile(rb"\s*(?:<\s*([^<>\s]+)\s*>|:(.)|~([oO])|~([a-zA-Z])\s*" + _NAME + rb")", re.S)
_STRING = re.compile(rb"\s*" + _NAME)
_SCALAR = re.compile(rb"\s*([^\s<~:]+)")
_NUMBERS = re.compile(rb"[^<~:]*")
_TOKEN_OR_END = {False: re.compile(rb"\s*(?:[<~:]|$)"), True: re.compile(rb"\n?[<~:]|$")}
_ITEM_LIST = re.compile(rb"""\s*(\{(?:"(?:[^"\\\n]|\\.)*+"|\\.|[^}"\\<]++)*+\})""")
_REPEATED = re.compile(rb"\s*([^\s<~:*]+)(?:\s*\*\s*(\d{1,5}))?")
_COMPONENT = re.compile(rb" (\d{1,5}) (\d\.\d+e[-+]\d\d)\n<MEAN> (\d{1,5})(?=\n)")
_VARIANCE = re.compile(rb"\n<VARIANCE> (\d{1,5})(?=\n)")
_GCONST = re.compile(rb"\n<GCONST> (-?\d\.\d+e[-+]\d\d)(?=\n)")
_MIXTURE, _MEAN, _SPREAD, _CONSTANT = (
    b":%c" % CODES[name] for name in ("MIXTURE", "MEAN", "VARIANCE", "GCONST")
)


@lru_cache(maxsize=256)
def _binary_mixture(count: int, width: int) -> tuple[struct.Struct, tuple[bytes, ...]]:
    """Its layout, which alternates fixed bytes with values, and what those fixed bytes must be."""
    size, vector = width.to_bytes(2), f"4s{4 * width}s"
    heads = (_MIXTURE + number.to_bytes(2) for number in range(1, count + 1))
    fixed = (field for head in heads for field in (head, _MEAN + size, _SPREAD + size, _CONSTANT))
    return struct.Struct(">" + f"4sf{vector}{vector}2sf" * count), tuple(fixed)


def _keyword(token: re.Match[bytes]) -> str | None:
    if token[1]:
        return token[1].decode("latin-1").upper()
    return _KEYWORDS.get(token[2][0], f"code {token[2][0]}") if token[2] else None


class TokenReader:
    """`token` is the next keyword (in upper case), a macro header, or None where there is neither.

    Reading a keyword's numbers does not move on to the next token; `advance` does.
    """

    def __init__(self, data: bytes, path: StrPath) -> None:
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in data[:2]
        self._is_text = utf16 or not (b"\0" in data or _CONTROL_CODE.search(data, 0, 1 << 12))
        self._data = (
            decode_text(data, path).encode(errors="surrogateescape") if self._is_text else data
        )
        self._values, self._runs = find_runs(self._data if self._is_text else b"")
        self.path = path
        self.token: str | Reference | None = None
        self._tokens: dict[bytes, str | Reference] = {}
        self._binary = False
        self._order, self._order_known = ">", False
        self._at = self._token_at = 0
        self.advance()

    def advance(self) -> None:
        self._token_at = self._at
        if not (match := _TOKEN.match(self._data, self._at)):
            self.token = None
            return
        self._at, self._binary = match.end(), match[2] is not None
        if (token := self._tokens.get(match[0])) is None:
            token = self._tokens[match[0]] = _keyword(match) or self._header(match)
        self.token = token

    def _header(self, match: re.Match[bytes]) -> Reference:
        if match[3]:
            return Reference("o", "")
        return Reference(match[4].decode().lower(), self._name(match[5]))

    @property
    def at_end(self) -> bool:
        return self.token is None and not self._data[self._at :].strip()

    def at_reference(self, macro_type: str) -> bool:
        """Whether a macro of this type is used here. Its definition would have a body."""
        if not isinstance(self.token, Reference) or self.token.type != macro_type:
            return False
        after = _TOKEN.match(self._data, self._at)
        return not after or _keyword(after) != ARRAY_KEYWORDS[macro_type]

    def expect(self, keyword: str) -> None:
        if self.token != keyword:
            raise self.unexpected(f"<{keyword}>")

    def accept(self, keyword: str) -> bool:
        """Move past this keyword, if it is the next."""
        if found := self.token == keyword:
            self.advance()
        return found

    def skip(self, keyword: str) -> None:
        self.expect(keyword)
        self.advance()

    def count(self, keyword: str, *, wide: bool = False) -> int:
        """Read a keyword with one integer, and move on."""
        self.expect(keyword)
        count = self.integer(wide=wide)
        self.advance()
        return count

    def counts(self) -> list[int]:
        """One integer or more, up to the next token."""
        counts = [self.integer()]
        # A binary count would have to be over 14,800 to begin like a token.
        while not _TOKEN_OR_END[self._binary].match(self._data, self._at):
            counts.append(self.integer())
        return counts

    def item_list(self) -> str:
        if not (match := _ITEM_LIST.match(self._data, self._at)):
            raise self.error(f"expected a list in braces after <{self.token}>")
        self._at = match.end()
        return self._decoded(match[1])

    def string(self) -> str:
        if not (match := _STRING.match(self._data, self._at)):
            raise self.error(f"expected a name after <{self.token}>")
        self._at = match.end()
        return self._name(match[1])

    def integer(self, *, wide: bool = False) -> int:
        if self._binary:
            field = self._take(4 if wide else 2)
            if self.token == "STREAMINFO" and not self._order_known:  # a count far under 256
                self._order, self._order_known = "<" if field[0] else ">", True
            return int.from_bytes(field, "little" if self._order == "<" else "big")
        field = self._scalar()
        if not field.isdigit() or len(field) > 9:
            raise self.error(f"expected a count after <{self.token}>, found {repr(field[:20])[1:]}")
        return int(field)

    def number(self) -> float:
        if self._binary:
            return float(struct.unpack(f"{self._order}f", self._take(4))[0])
        try:
            return float(field := self._scalar())
        except ValueError:
            found = repr(field[:20])[1:]
            raise self.error(f"expected a number after <{self.token}>, found {found}") from None

    def numbers(self, count: int) -> Floats:
        """All the remaining numbers of the keyword."""
        if self._binary:
            return np.frombuffer(self._take(4 * count), f"{self._order}f4").astype(np.float32)
        if (known := self._runs.get(self._at)) and known[1] - known[0] == count:
            first, last, self._at = known
            return self._values[first:last]
        run = _NUMBERS.match(self._data, self._at)
        assert run is not None
        try:
            with np.errstate(over="ignore"):
                values = np.array(run[0].split(), np.float32)
        except ValueError as error:
            found = str(error).rpartition(": b")[2][:30]
            raise self.error(f"expected numbers after <{self.token}>, found {found}") from None
        if len(values) != count:
            raise self.error(f"expected {count} numbers after <{self.token}>, found {len(values)}")
        self._at = run.end()
        return values

    def usual_component(self) -> tuple[int, float, Floats, Floats, float] | None:
        """After <MIXTURE>: its number, weight, mean, variance and GCONST, if in HTK's own text.

        Large files are little else, and this reads them several times faster than token by token.
        """
        if self._binary:
            return None
        data, runs = self._data, self._runs
        if (
            (head := _COMPONENT.match(data, self._at))
            and (mean := runs.get(head.end()))
            and (middle := _VARIANCE.match(data, mean[2]))
            and (variance := runs.get(middle.end()))
            and (tail := _GCONST.match(data, variance[2]))
            and (int(head[3]), int(middle[1])) == (mean[1] - mean[0], variance[1] - variance[0])
        ):
            self._at = tail.end()
            vectors = self._values[mean[0] : mean[1]], self._values[variance[0] : variance[1]]
            return int(head[1]), float(head[2]), *vectors, float(tail[1])
        return None

    def usual_mixture(self, count: int) -> tuple[Component, ...] | None:
        """At a state's first <MIXTURE>: all `count` components, if in HTK's own binary layout."""
        start = self._at - len(_MIXTURE)
        width = int.from_bytes(self._data[start + 10 : start + 12])
        fits = width and start + count * (8 * width + 22) <= len(self._data)
        if not (fits and self._binary and self._order == ">"):
            return None
        layout, fixed = _binary_mixture(count, width)
        if (fields := layout.unpack_from(self._data, start))[::2] != fixed:
            return None
        self._at = start + layout.size
        joined = np.frombuffer(b"".join(fields[3::8] + fields[5::8]), ">f4")
        vectors = list(joined.astype(np.float32).reshape(-1, width))
        gaussians = map(GaussianDefinition, vectors[:count], vectors[count:], fields[7::8])
        return tuple(map(Component, range(1, count + 1), fields[1::8], gaussians))

    def repeated(self, count: int, *, integers: bool) -> list[float]:
        """The weights of a tied mixture or the costs of a discrete table, with repeat counts."""
        values: list[float] = []
        while len(values) < count:
            value, repeats = self._binary_run(integers) if self._binary else self._run(integers)
            values += [value] * repeats
        if len(values) != count:
            raise self.error(f"expected {count} numbers after <{self.token}>, found {len(values)}")
        return values

    def _run(self, integers: bool) -> tuple[float, int]:
        if match := _REPEATED.match(self._data, self._at):
            with suppress(ValueError):
                if 0 <= (value := int(match[1]) if integers else float(match[1])) <= MAX_SHORT:
                    self._at = match.end()
                    return value, int(match[2] or 1)
        raise self.error(f"expected more numbers from 0 to {MAX_SHORT} after <{self.token}>")

    def _binary_run(self, integers: bool) -> tuple[float, int]:
        value = self.integer() if integers else self.number()
        if value > MAX_SHORT if integers else value < 0:
            return value - MAX_SHORT - 1 if integers else value + 2, self._take(1)[0] or 256
        return value, 1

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
        return parse_name(self._decoded(field), self.path, None)

    def _decoded(self, field: bytes) -> str:
        try:
            return decode_bytes(field)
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
