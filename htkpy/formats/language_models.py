"""Any language-model file, known by its content."""

import zlib
from pathlib import Path

from htkpy._types import StrPath
from htkpy.data.ngram_store import NGramStore
from htkpy.errors import naming
from htkpy.formats import ngram_binary
from htkpy.formats.arpa import read_arpa_lists


def read_language_model(path: StrPath, *, raw: bool | None = None) -> NGramStore:
    """An ARPA file or htkpy's binary form, which is memory-mapped. Either may be compressed.

    `raw` is as for `read_arpa`. Raises `FormatError`.
    """
    head = _head(path)
    if head.startswith(ngram_binary.MAGIC):
        return ngram_binary.read_ngram_binary(path)
    lists = read_arpa_lists(path, raw=raw)
    with naming(path):
        return NGramStore.of(lists)


def _head(path: StrPath) -> bytes:
    """The first bytes of a regular file. The reader reports whatever is wrong with it."""
    try:
        if not Path(path).is_file():  # a pipe can be read only once
            return b""
        with Path(path).open("rb") as file:
            head = file.read(4096)
        return zlib.decompressobj(31).decompress(head, 4096) if head[:2] == b"\x1f\x8b" else head
    except (OSError, ValueError, zlib.error):
        return b""
