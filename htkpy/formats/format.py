"""What a row of the catalogue says about a format."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

from htkpy._types import StrPath
from htkpy.errors import HtkpyError


class Format(NamedTuple):
    """Formats of one `kind` convert to each other. Those of one `shape` read as the same type.

    Functions are named as `module:function` under `htkpy.formats`, and load on first use.
    """

    name: str
    title: str
    kind: str
    shape: str
    suffixes: tuple[str, ...]
    reader: str
    writer: str
    """Empty for a format that is only read."""
    holds: str = ""
    """The type that `htkpy.write` gives to this format: `Tiers`, `list[Segment]`, `dict[str]`."""
    facts: str = ""
    """A function from the content to what `htkpy info` prints."""
    reading: Mapping[str, Any] = {}
    writing: Mapping[str, Any] = {}
    """Options that the reader and the writer are always given."""

    # The evidence for it, strongest first. `detection.py` weighs it.
    signature: bytes = b""
    """A pattern that the file's bytes begin with."""
    mark: str = ""
    """A pattern found anywhere in the first 64 KB of text."""
    opening: str = ""
    """A pattern that the first line begins with, comments aside."""
    lines: str = ""
    """A pattern that nearly all lines fit. A damaged line then gets its own parser's message."""
    weigh: str = ""
    """A function from a `Specimen` to a weight, where a pattern cannot tell."""

    def read(self, path: StrPath, **options: Any) -> Any:
        return function_at(self.reader)(path, **{**self.reading, **options})

    def write(self, path: StrPath, content: Any, **options: Any) -> None:
        if not self.writer:
            raise HtkpyError(f"{path}: this format ({self.title}) can be read, but not written")
        function_at(self.writer)(path, content, **{**self.writing, **options})

    def accepted(self, options: Mapping[str, Any], *, writing: bool = False) -> dict[str, Any]:
        """Those of `options` that are set, and that the reader or the writer takes."""
        from inspect import signature

        place = self.writer if writing else self.reader
        known = signature(function_at(place)).parameters if place else ()
        return {
            name: value for name, value in options.items() if name in known and value is not None
        }


def row(name: str, title: str, shape: str, suffixes: str, functions: str, **more: Any) -> Format:
    """`functions` is `module:noun` for `read_noun` and `write_noun`.

    Where they differ, it names each in full. A reader alone is named `module:read_noun`.
    """
    reader, _, writer = functions.partition(" ")
    if ":read_" not in reader:
        reader, writer = reader.replace(":", ":read_"), reader.replace(":", ":write_")
    return Format(name, title, "", shape, tuple(suffixes.split()), reader, writer, **more)


def kind(name: str, *rows: Format) -> list[Format]:
    return [entry._replace(kind=name) for entry in rows]


def function_at(place: str) -> Any:
    module, name = place.split(":")
    return getattr(import_module(f"htkpy.formats.{module}"), name)
