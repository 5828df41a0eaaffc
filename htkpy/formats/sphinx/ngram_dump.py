"""`.DMP`: the binary trigram of Sphinx 2 and 3, in either byte order.

Each unigram says where its bigrams start, and each bigram where its trigrams do, counting from a
base that is stored for every 512 bigrams. Bigrams and trigrams hold places in tables of base-10
scores. Their numbers have 16 bits, or 32 in the versions below -1.
"""

import numpy as np

from htkpy._types import Floats, Ints, StrPath
from htkpy.data.ngram import NGramList, NGramModel
from htkpy.formats.files import read_bytes
from htkpy.formats.sphinx.cursor import Cursor
from htkpy.formats.sphinx.ngram_trie import finished_lists, no_backoffs, parent_numbers

_TITLE = b"Darpa Trigram LM\0"
_UNIGRAM = np.dtype([("word", "i4"), ("score", "f4"), ("backoff", "f4"), ("children", "i4")])
_SEGMENT_BITS = 9


def is_ngram_dump(head: bytes) -> bool:
    return head[4:].startswith(_TITLE)


def read_ngram_dump(path: StrPath) -> NGramModel:
    file = Cursor(read_bytes(path), path, 4 + len(_TITLE))
    if not is_ngram_dump(file.data[:32]):
        raise file.error(f"expected a Sphinx DMP language model, found {file.data[:20]!r}")
    file.order = "<" if file.data[0] else ">"
    file.take(file.count("the length of the source's name"), "the source's name")
    words = version = int(file.array("i4", 1, "the version")[0])
    if version <= 0:
        file.take(4, "the time")
        while length := file.count("the length of a line of description"):
            file.take(length, "the description")
        words = file.count("the number of unigrams")
    bigram_count, trigram_count = file.counts(2, "the counts")
    number = "u4" if version < -1 else "u2"
    unigrams = file.array(_UNIGRAM, words + 1, "the unigrams")
    scores, backoffs = (unigrams[name][:-1].astype(np.float32) for name in ("score", "backoff"))
    orders = [NGramList(np.arange(words, dtype=np.int32)[:, None], scores, backoffs)]
    if bigram_count:
        bigrams = file.array(number, 4 * (bigram_count + 1), "the bigrams").reshape(-1, 4)
        trigrams = file.array(number, 2 * trigram_count, "the trigrams").reshape(-1, 2)
        pairs = _extended(file, orders[0].ngrams, unigrams["children"], bigrams[:-1, 0], words)
        scores = _look_up(file, bigrams[:-1, 1])
        backoffs = _look_up(file, bigrams[:-1, 2]) if trigram_count else no_backoffs(len(pairs))
        orders.append(NGramList(pairs, scores, backoffs))
        if trigram_count:
            scores = _look_up(file, trigrams[:, 1])
            bases = file.array("i4", file.count("the number of bases"), "the trigrams' bases")
            starts = _entries(file, bases, np.arange(len(bigrams)) >> _SEGMENT_BITS) + bigrams[:, 3]
            triples = _extended(file, pairs, starts, trigrams[:, 0], words)
            orders.append(NGramList(triples, scores, no_backoffs(trigram_count)))
    return finished_lists(file, orders)


def _extended(file: Cursor, histories: Ints, starts: Ints, words: Ints, vocabulary: int) -> Ints:
    parents = parent_numbers(file, starts, len(words))
    if len(parents) != len(words) or (words >= vocabulary).any():
        raise file.error(f"damaged: the {histories.shape[1] + 1}-grams do not fit those before")
    return np.column_stack([histories[parents], words.astype(np.int32)])


def _look_up(file: Cursor, places: Ints) -> Floats:
    table = file.array("f4", file.count("the size of a table"), "a table of scores")
    return _entries(file, table, places).astype(np.float32)


def _entries(file: Cursor, table: Ints, places: Ints) -> Ints:
    if places.max() >= len(table):
        raise file.error(f"damaged: the table before byte {file.at:,} is too short")
    return table[places]
