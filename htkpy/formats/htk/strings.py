"""HTK's rules for names: quotes, backslashes and octal escapes."""

import re
from dataclasses import dataclass

from htkpy._types import StrPath
from htkpy.data.words import as_typed, canonical
from htkpy.errors import FormatError
from htkpy.formats.text import decode_bytes

# A quote that is never closed, as in 'EM, is part of the word.
FIELD = re.compile(r""""(?:[^"\\]|\\.)*+"(?!\S)|'(?:[^'\\]|\\.)*+'(?!\S)|(?:[^\s\\]|\\.?)++""")
_NEEDS_PARSING = re.compile(r"""["'\\]""")
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|.)", re.DOTALL)
_OTHER_ESCAPE = re.compile(rb"\\(?![0-3][0-7][0-7])")
_PLAIN = re.compile(r"""(?!["'])[!-\[\]-~]+""")
_OCTAL = {byte: f"\\{byte:03o}" for byte in (*range(32), *range(127, 256))}
_CONTROL = {byte: _OCTAL[byte] for byte in (*range(32), 127)}
_SPACE = re.compile(r"\s")


@dataclass(frozen=True)
class NameStyle:
    """How names are written.

    `octal` writes bytes outside ASCII as `\\330`, as HTK does. `keep_order` keeps Arabic marks in
    the order of the source file, where the default is Unicode's. `quote` forces a quote character.
    """

    octal: bool = False
    keep_order: bool = False
    quote: str = ""

    def __call__(self, name: str, quote: str = "") -> str:
        """`name` in a form that reads back as itself."""
        quote = quote or self.quote
        if quote in ("", "\\") and _PLAIN.fullmatch(name):
            return name
        text = (as_typed(name) if self.keep_order else name).replace("\\", "\\\\")
        if quote == "\\" and not name:
            quote = '"'
        elif quote == "\\":
            # Spaces go in octal, because readers trim an escaped one from the end of a line.
            text, quote = _SPACE.sub(_in_octal, re.sub("^[\"']", r"\\\g<0>", text)), ""
        elif not quote and (not name or name[0] in "\"'" or _SPACE.search(name)):
            quote = "'" if name.startswith('"') else '"'
        if quote:
            text = text.replace(quote, f"\\{quote}")
        if self.octal:
            data = text.encode(errors="surrogateescape")
            return quote + data.decode("latin-1").translate(_OCTAL) + quote
        return quote + text.translate(_CONTROL) + quote


UNICODE = NameStyle()


def _in_octal(match: re.Match[str]) -> str:
    return "".join(f"\\{byte:03o}" for byte in match[0].encode(errors="surrogateescape"))


def format_decimal(value: float) -> str:
    """HTK's six decimals, or as many as it takes to read back the same number."""
    text = f"{value:f}"
    return text if float(text) == value else repr(float(value))


def split_fields(line: str) -> list[str]:
    """The fields of a line, still quoted and escaped."""
    return FIELD.findall(line) if _NEEDS_PARSING.search(line) else line.split()


def is_quoted(field: str) -> bool:
    return len(field) > 1 and field[0] in "\"'" and field[-1] == field[0]


def unescape(field: str, path: StrPath, line: int | None) -> str:
    """A field without its quotes and escapes."""
    text = field[1:-1] if is_quoted(field) else field
    if "\\" not in text:
        return text
    if _OTHER_ESCAPE.search(data := text.encode(errors="surrogateescape")):
        data = _ESCAPE.sub(lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], data)
    else:  # all octal, as in every Arabic word that HTK writes, which Python reads ten times faster
        data = data.decode("unicode_escape").encode("latin-1")
    try:
        return decode_bytes(data)
    except UnicodeDecodeError:
        raise FormatError(
            path,
            f"the octal escapes of {field} are not UTF-8. Name their code page with --encoding.",
            line,
        ) from None


def parse_name(field: str, path: StrPath, line: int | None) -> str:
    """A field as the name of a word, label or model."""
    return canonical(unescape(field, path, line))


def parse_names(text: str, path: StrPath, line: int | None) -> list[str]:
    """A line of names."""
    if not _NEEDS_PARSING.search(text):
        return text.split() if text.isascii() else list(map(canonical, text.split()))
    return [parse_name(field, path, line) for field in FIELD.findall(text)]
