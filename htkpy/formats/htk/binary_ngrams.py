"""The binary sections of an ARPA model, as LBuild saves those above the unigrams.

An n-gram is a byte for its size, a byte of flags, its score, its words' places among the unigrams
from 1, and perhaps a back-off weight. All is big-endian, and two zero bytes end the section.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from htkpy.data.ngram import NGramList

_WEIGHTED, _WIDE = 1, 2


def unpack_sections(data: bytes, size: int) -> Iterator[NGramList]:
    """From the bigrams on, of `size` words. Raises ValueError or IndexError for damage."""
    codes, start = np.frombuffer(data + bytes(4), np.uint8), 0
    floats = np.ndarray(len(data), ">f4", codes, strides=(1,))
    for order in itertools.count(2):
        offsets = []
        while length := data[start]:
            offsets.append(start)
            start += length + 2
        places = np.array(offsets, np.int64)
        weighted, width = codes[places + 1] & _WEIGHTED, 2 + (codes[places[:1] + 1] & _WIDE).sum()
        ids = np.ndarray(len(data), f">u{width}", codes, strides=(1,))
        ngrams = ids[places[:, None] + 6 + int(width) * np.arange(order)].astype(np.int32) - 1
        scores, backoffs = floats[places + 2], floats[places + codes[places] - 2]
        whole = (codes[places] == 4 + order * width + 4 * weighted) & ~np.isnan(scores)
        if not (whole.all() and ((ngrams >= 0) & (ngrams < size)).all()):
            raise ValueError
        yield NGramList(ngrams, scores.astype("f4"), np.where(weighted, backoffs, np.nan))
        if not data.startswith(heading := b"\0\0\n\\%d-grams:\n" % (order + 1), start):
            return
        start += len(heading)


def pack_section(listed: NGramList, size: int) -> bytes:
    (count, order), width = listed.ngrams.shape, 4 if size > 65535 else 2
    rows = np.empty(count, f"u1,u1,>f4,({order},)>u{width},>f4")
    weighted = ~np.isnan(listed.backoffs)
    rows["f0"], rows["f1"] = 4 + order * width + 4 * weighted, weighted + _WIDE * (width == 4)
    rows["f2"], rows["f3"], rows["f4"] = listed.scores, listed.ngrams + 1, listed.backoffs
    codes = rows.view(np.uint8).reshape(count, rows.itemsize)
    return bytes(codes[np.arange(rows.itemsize) < rows["f0"][:, None] + 2].data) + bytes(2)
