"""htkpy's binary language model: the five arrays of an `NGramTrie`, and its words."""

import struct
import zlib
from typing import Any

import numpy as np

from htkpy._types import StrPath
from htkpy.data.ngram import NGramModel
from htkpy.data.ngram_store import NGramStore, NGramTrie
from htkpy.data.words import as_typed, canonical
from htkpy.errors import FormatError
from htkpy.formats.files import open_bytes, read_bytes
from htkpy.formats.packed import Packed, read_packed, write_packed

MAGIC = b'{"format":"htkpy-ngrams"', b"htkpy n-grams\n\0\0"
"""How a file begins, and how one of version 1 does."""


class _NGramHeader(Packed, tag="htkpy-ngrams"):
    counts: tuple[int, ...]


def read_ngram_binary(path: StrPath) -> NGramStore:
    """Raises `FormatError` for a damaged file, since kernels trust the arrays."""
    with open_bytes(path) as file:
        old = file.read(len(MAGIC[1])) == MAGIC[1]
    try:
        header, arrays = _version_1(read_bytes(path)) if old else read_packed(path, _NGramHeader, 2)
        text = arrays.pop("words").tobytes().decode(errors="surrogateescape")
        words, trie = text.split("\0")[:-1], NGramTrie(**arrays)
        if not header.checked or (len(words),) != header.counts[:1]:
            raise ValueError
    except (ValueError, TypeError, KeyError, OverflowError, struct.error):
        raise FormatError(path, "is damaged or cut short") from None
    return NGramStore(
        tuple(words if text.isascii() else map(canonical, words)), header.counts, trie
    )


def write_ngram_binary(path: StrPath, model: NGramStore | NGramModel) -> None:
    store = NGramStore.of(model)
    text = "".join(f"{as_typed(word)}\0" for word in store.words).encode(errors="surrogateescape")
    arrays = store.trie._asdict() | {"words": np.frombuffer(text, np.uint8)}
    write_packed(path, _NGramHeader(2, store.counts), arrays)


def _version_1(content: bytes) -> tuple[_NGramHeader, dict[str, Any]]:
    """A header with the CRC-32 of the rest, the count of each order, the trie and the words."""
    version, checksum, order = struct.unpack_from("<16xIIQ", content)
    counts = struct.unpack_from(f"<{order}q", content, 32)
    entries, histories = 1 + sum(counts), 1 + sum(counts[:-1])
    types = "<i4", "<f4", "<i4", "<i4", "<f4", "u1"
    lengths = entries, entries, entries, histories + 1, histories, -1
    arrays, start = {}, 32 + 8 * order
    for name, kind, length in zip((*NGramTrie._fields, "words"), types, lengths, strict=True):
        arrays[name] = np.frombuffer(content, kind, length, start).copy()
        start += arrays[name].nbytes
    return _NGramHeader(
        1, counts, checked=(version, checksum) == (1, zlib.crc32(content[32:]))
    ), arrays
