"""Any language-model file, known by its content."""

import zlib
from pathlib import Path

from htkpy._types import StrPath
from htkpy.data.ngram import NGramModel
from htkpy.data.ngram_store import NGramStore
from htkpy.errors import naming
from htkpy.formats import ngram_binary
from htkpy.formats.arpa import read_arpa, write_arpa
from htkpy.formats.files import suffix_of
from htkpy.formats.sphinx import ngram_trie
from htkpy.formats.sphinx.ngram_dump import is_ngram_dump, read_ngram_dump


def read_language_model(path: StrPath, *, raw: bool | None = None) -> NGramStore:
    """ARPA, Sphinx's `.lm.bin` or `.DMP`, or htkpy's memory-mapped form. Any may be compressed.

    `raw` is as for `read_arpa`. Raises `FormatError`.
    """
    head = _head(path)
    if head.startswith(ngram_binary.MAGIC):
        return ngram_binary.read_ngram_binary(path)
    if head.startswith(ngram_trie.MAGIC):
        lists = ngram_trie.read_ngram_trie(path)
    else:
        lists = read_ngram_dump(path) if is_ngram_dump(head) else read_arpa(path, raw=raw)
    with naming(path):
        return NGramStore.of(lists)


def write_language_model(path: StrPath, model: NGramModel | NGramStore) -> None:
    """Write a model in the format that the file's name asks for.

    `.ngrams` is htkpy's binary form, `.bin` is Sphinx's, and any other is ARPA.
    """
    if suffix_of(path) == ".ngrams":
        ngram_binary.write_ngram_binary(path, model)
    elif suffix_of(path) == ".bin":
        ngram_trie.write_ngram_trie(path, NGramStore.of(model).to_model())
    else:
        write_arpa(path, model)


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
