"""`.lm.bin`: PocketSphinx's binary language model, always little-endian.

It is a trie that starts from the predicted word and goes back through its history. After the counts
come tables of 65,536 scores, the unigrams, each higher order as packed records, and the words.
A record holds a word, then 16-bit places in the tables for its back-off weight and its score, then
where its children start. The highest order has only the word and the score. Scores are logs to the
base 1.0001.
"""

import math
from itertools import pairwise

import numpy as np

from htkpy._types import Floats, Ints, StrPath
from htkpy.data.ngram import NGramList, NGramModel
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.sphinx.cursor import Cursor
from htkpy.formats.text import decode_text, join_fields

MAGIC = b"Trie Language Model"
_UNIT = math.log10(1.0001)
_SCORE_BITS = 16
_LEVELS = 1 << _SCORE_BITS
_UNIGRAM = np.dtype([("score", "<f4"), ("backoff", "<f4"), ("children", "<u4")])
_HIGHEST_ORDER = 5
_MOST_NGRAMS = (1 << 25) - 2
_NEVER = -99.0


def read_ngram_trie(path: StrPath) -> NGramModel:
    file = Cursor(read_bytes(path), path)
    if file.take(len(MAGIC), "the header") != MAGIC:
        raise file.error(f"expected a Sphinx binary language model, found {file.data[:20]!r}")
    if not 1 <= (order := file.take(1, "the order")[0]) <= _HIGHEST_ORDER:
        raise file.error(f"damaged: the order cannot be {order}")
    counts = file.counts(order, "the counts")
    file.take(4 * (order > 1), "the kind of tables")
    tables = file.array("f4", max(2 * order - 3, 0) * _LEVELS, "the tables of scores")
    tables = _from_units(tables).reshape(-1, _LEVELS)
    unigrams = file.array(_UNIGRAM, counts[0] + 1, "the unigrams")
    ngrams, starts = np.arange(counts[0], dtype=np.int32)[:, None], unigrams["children"]
    scores, backoffs = (_from_units(unigrams[name][:-1]) for name in ("score", "backoff"))
    orders = [NGramList(ngrams, scores, backoffs)]
    for level in range(1, order):
        words, *fields = _unpack(file, counts[level], _widths(counts, level), f"{level + 1}-grams")
        parents = parent_numbers(file, starts, counts[level])
        count, scores = len(parents), tables[2 * level - 2]
        if (words[:count] >= counts[0]).any():
            raise file.error(f"damaged: a {level + 1}-gram has a word that is not in the list")
        ngrams = np.column_stack([words[:count], ngrams[parents]])
        if level == order - 1:
            orders.append(NGramList(ngrams, scores[fields[0][:count]], no_backoffs(count)))
        else:
            backoffs, starts = tables[2 * level - 1][fields[0][:count]], fields[2][: count + 1]
            orders.append(NGramList(ngrams, scores[fields[1][:count]], backoffs))
    return finished_lists(file, orders)


def write_ngram_trie(path: StrPath, model: NGramModel) -> None:
    """Scores are exact up to 65,536 distinct values in an order, and then rounded."""
    if not model.words:
        raise HtkpyError(f"{path}: the language model has no words")
    orders = _with_suffixes(model)
    counts = [len(order.ngrams) for order in orders]
    if len(orders) > _HIGHEST_ORDER or max(counts) > _MOST_NGRAMS:
        limits = f"{_HIGHEST_ORDER} orders of {_MOST_NGRAMS:,} n-grams"
        raise HtkpyError(f"{path}: Sphinx's binary language model holds {limits} at most")
    tables, records = [], []
    unigrams = np.zeros(counts[0] + 1, _UNIGRAM)
    for level, (ngrams, scores, backoffs) in enumerate(orders):
        values, starts = [_to_units(scores)], []
        if level + 1 < len(orders):
            values.append(_to_units(np.nan_to_num(backoffs)))
            suffixes = _keys(orders[level + 1].ngrams[:, 1:])
            starts = [np.append(np.searchsorted(suffixes, _keys(ngrams)), len(suffixes))]
        if level == 0:
            for name, column in zip(_UNIGRAM.names or (), [*values, *starts], strict=False):
                unigrams[name][: len(column)] = column
            continue
        levels, codes = zip(*map(_quantised, values), strict=True)
        tables += [table.astype("<f4").tobytes() for table in levels]
        fields = [ngrams[:, 0], *codes[::-1], *starts]
        records.append(_pack(fields, counts[level], _widths(counts, level)))
    join_fields(model.words, path)
    words = "".join(f"{word}\0" for word in model.words).encode()
    head = MAGIC + bytes([len(orders)]) + np.array(counts + [1] * bool(tables), "<u4").tobytes()
    size = len(words).to_bytes(4, "little")
    write_bytes(path, b"".join([head, *tables, unigrams.tobytes(), *records, size, words]))


def parent_numbers(file: Cursor, starts: Ints, most: int) -> Ints:
    """For each child, from where each parent's children start and the last ones end."""
    sizes = np.subtract(starts[1:], starts[:-1], dtype=np.int64)
    if starts[0] or starts[-1] > most or (sizes < 0).any():
        raise file.error(f"damaged: the n-grams before byte {file.at:,} are out of order")
    return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)


def no_backoffs(count: int) -> Floats:
    return np.full(count, np.nan, np.float32)


def finished_lists(file: Cursor, orders: list[NGramList]) -> NGramModel:
    """Reads the words, which end both of Sphinx's binary forms."""
    text = file.take(file.count("the size of the words"), "the words")
    words = decode_text(text.replace(b"\0", b"\n"), file.path).split("\n")[:-1]
    if len(words) != (count := len(orders[0].ngrams)):
        raise file.error(f"damaged: it has {count:,} unigrams, but {len(words):,} words")
    if any(np.isnan(order.scores).any() for order in orders):
        raise file.error("damaged: a score is not a number")
    return NGramModel.from_lists(tuple(map(canonical, words)), tuple(orders))


def _widths(counts: list[int], level: int) -> list[int]:
    """The bits of each field of a record."""
    fields = [counts[0].bit_length(), _SCORE_BITS]
    return (
        fields
        if level + 1 == len(counts)
        else [*fields, _SCORE_BITS, counts[level + 1].bit_length()]
    )


def _packed_size(count: int, widths: list[int]) -> int:
    """There is a last record to end the children, and a spare 8 bytes."""
    return ((count + 1) * sum(widths) + 7) // 8 + 8


def _unpack(file: Cursor, count: int, widths: list[int], what: str) -> list[Ints]:
    data = file.array("u1", _packed_size(count, widths), f"the {what}")
    fields, size = list[Ints](), sum(widths)
    for offset, width in zip(np.cumsum([0, *widths]).tolist(), widths, strict=False):
        values = np.empty(count + 1, np.int32)
        for first in range(min(8, count + 1)):  # Every eighth record starts at the same bit.
            byte, bit = divmod(first * size + offset, 8)
            words = np.ndarray(len(values[first::8]), "<u8", data, byte, (size,))
            values[first::8] = words >> bit & (1 << width) - 1
        fields.append(values)
    return fields


def _pack(fields: list[Ints], count: int, widths: list[int]) -> bytes:
    bits, at = np.zeros((count + 1, sum(widths)), np.uint8), 0
    for values, width in zip(fields, widths, strict=True):
        octets = values.astype("<u4").view(np.uint8).reshape(-1, 4)
        bits[: len(values), at : at + width] = np.unpackbits(octets, 1, width, "little")
        at += width
    return np.packbits(bits, bitorder="little").tobytes() + bytes(8)


def _from_units(values: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(np.maximum(values * np.float32(_UNIT), _NEVER))


def _to_units(scores: Floats) -> Floats:
    return np.asarray(np.clip(scores, _NEVER, -_NEVER) / _UNIT, np.float32)


def _quantised(values: Floats) -> tuple[Floats, Ints]:
    """A table, and each value's place in it."""
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) <= _LEVELS:
        return np.pad(distinct, (0, _LEVELS - len(distinct))), codes
    # Equal steps between the usual values, and the lowest entry for those that never occur.
    usual = distinct[distinct > _NEVER / _UNIT / 2]
    table = np.append(distinct[0], np.linspace(usual[0], usual[-1], _LEVELS - 1))
    return table, np.searchsorted((table[1:] + table[:-1]) / 2, values)


def _keys(ngrams: Ints) -> Ints:
    """Values that sort as the trie does: by the last word first."""
    octets = np.ascontiguousarray(ngrams[:, ::-1], ">u4")
    return octets.view(f"S{4 * ngrams.shape[1]}").ravel()


def _with_suffixes(model: NGramModel) -> list[NGramList]:
    """In the trie's order, where every n-gram hangs from itself without its first word.

    Any such suffix that the model lacks is added, with the score that backing off gives it.
    """
    used = max((n for n, order in enumerate(model.orders, 1) if len(order.ngrams)), default=1)
    orders = list(model.orders[:used])
    wanted: Ints = np.zeros((0, len(orders)), np.int32)
    for level, (ngrams, scores, backoffs) in reversed(list(enumerate(orders))):
        wanted = wanted if level else np.arange(len(model.words))[:, None]
        joined, unknown = np.vstack([ngrams, wanted]), no_backoffs(len(wanted))
        _, kept = np.unique(_keys(joined), return_index=True)
        values = (np.append(column, unknown)[kept] for column in (scores, backoffs))
        orders[level] = NGramList(joined[kept], *values)
        wanted = joined[kept, 1:]
    np.nan_to_num(orders[0].scores, copy=False, nan=_NEVER)
    for shorter, (ngrams, scores, _) in pairwise(orders):
        added, keys = np.isnan(scores), _keys(shorter.ngrams)
        histories = _keys(ngrams[added, :-1])
        places = np.searchsorted(keys, histories).clip(max=len(keys) - 1)
        weights = np.where(keys[places] == histories, np.nan_to_num(shorter.backoffs[places]), 0)
        scores[added] = weights + shorter.scores[np.searchsorted(keys, _keys(ngrams[added, 1:]))]
    return orders
