"""htkpy's own JSON files. Each names its format and its version, so later releases can read it."""

from typing import TypeVar

import msgspec

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import require_version, write_bytes
from htkpy.formats.text import read_text


class Versioned(msgspec.Struct, tag_field="format"):
    """A subclass gives the name of its format as `tag`."""

    version: int


class _VersionOnly(msgspec.Struct):
    version: int


Content = TypeVar("Content", bound=Versioned)


def read_versioned(path: StrPath, kind: type[Content], latest: int) -> Content:
    return decode_versioned(read_text(path), path, kind, latest)


def decode_versioned(text: str, path: StrPath, kind: type[Content], latest: int) -> Content:
    try:
        require_version(path, msgspec.json.decode(text, type=_VersionOnly).version, latest)
        return msgspec.json.decode(text, type=kind)
    except (msgspec.DecodeError, RecursionError) as error:
        raise FormatError(path, f"expected an {kind.__struct_config__.tag} file: {error}") from None


def write_versioned(path: StrPath, content: Versioned, indent: int = -1) -> None:
    """On one line, unless `indent` is given."""
    write_bytes(path, msgspec.json.format(msgspec.json.encode(content), indent=indent) + b"\n")
