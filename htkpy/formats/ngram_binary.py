"""htkpy's binary language model: an `NGramStore` that is mapped into memory, not parsed.

All is little-endian: the header, the count of each order as int64, the five arrays of the trie,
and the words in UTF-8, each ended by a zero byte.
"""

import mmap
import struct
import zlib
from pathlib import Path

import numpy as np

from htkpy._types import StrPath
from htkpy.data.ngram import NGramModel
from htkpy.data.ngram_lists import NGramLists
from htkpy.data.ngram_store import NGramStore, NGramTrie
from htkpy.data.words import as_typed, canonical
from htkpy.errors import FormatError
from htkpy.formats.files import atomic, file_error, read_bytes, require_version, write_bytes
from htkpy.formats.mapped import ArrayReader, map_file

MAGIC = b"htkpy n-grams\n\0\0"
VERSION = 1
_HEADER = struct.Struct("<16sIIQ")
"""The magic, the version, the CRC-32 of all that follows the header, and the order."""
_TYPES = ("<i4", "<f4", "<i4", "<i4", "<f4")
_DAMAGED = "the language model is damaged or cut short. Make it again from its ARPA file."


def read_ngram_binary(path: StrPath) -> NGramStore:
    """Kernels trust the arrays, so the whole file is checked against its checksum first."""
    content, checksum = _opened(path)
    magic, version, expected, order = _HEADER.unpack_from(content)
    if magic != MAGIC:
        raise FormatError(path, f"expected a binary language model, found {magic!r}")
    require_version(path, version, VERSION)
    if checksum != expected:
        raise FormatError(path, _DAMAGED)
    try:
        reader = ArrayReader(content, _HEADER.size)
        counts = reader.take("<i8", order).tolist()
        entries, histories = 1 + sum(counts), 1 + sum(counts[:-1])
        arrays = list(map(reader.take, _TYPES, [entries] * 3 + [histories + 1, histories]))
        text = content[reader.offset :].decode(errors="surrogateescape")
    except ValueError:
        raise FormatError(path, _DAMAGED) from None
    words = text.split("\0")[:-1]
    if [len(words)] != counts[:1]:
        raise FormatError(path, _DAMAGED)
    spelt = words if text.isascii() else map(canonical, words)
    return NGramStore(tuple(spelt), tuple(counts), NGramTrie(*arrays))


def _opened(path: StrPath) -> tuple[mmap.mmap | bytearray, int]:
    """Writable content, and its checksum."""
    try:
        with Path(path).open("rb") as file:
            if len(head := file.read(_HEADER.size)) == _HEADER.size and head.startswith(MAGIC):
                checksum = 0
                while block := file.read(1 << 20):
                    checksum = zlib.crc32(block, checksum)
                return map_file(file), checksum
    except (OSError, ValueError) as error:
        raise file_error("read", path, error) from error
    content = bytearray(read_bytes(path).ljust(_HEADER.size, b"\0"))  # compressed, or not ours
    return content, zlib.crc32(memoryview(content)[_HEADER.size :])


def write_ngram_binary(path: StrPath, model: NGramStore | NGramLists | NGramModel) -> None:
    store = NGramStore.of(model)
    parts: list[bytes | memoryview] = [
        np.array(store.counts, "<i8").data,
        *(np.ascontiguousarray(a, dtype).data for a, dtype in zip(store.trie, _TYPES, strict=True)),
        "".join(f"{as_typed(word)}\0" for word in store.words).encode(errors="surrogateescape"),
    ]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    parts.insert(0, _HEADER.pack(MAGIC, VERSION, checksum, store.order))
    if str(path).endswith(".gz"):
        write_bytes(path, b"".join(parts))
        return
    with atomic(path) as draft, draft.open("wb") as file:
        file.writelines(parts)
