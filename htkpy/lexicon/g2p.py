"""The G2P model: pronunciations for the words that a dictionary lacks, from those that it has."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from hashlib import sha256
from pathlib import Path
from typing import Self

import numpy as np

from htkpy._runtime.cache import stored
from htkpy._types import StrPath
from htkpy._version import __version__
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import read_bytes
from htkpy.formats.packed import Packed, read_packed, write_packed
from htkpy.lexicon.graphone_ngram import GraphoneNGram, best_paths, estimate
from htkpy.lexicon.graphones import Graphone, align_graphones
from htkpy.lexicon.letters import SpellingTable, is_cased

_SEARCH_WIDTH = 24
_LONGEST_WORD = 100
_GUESSES, _LEAST_SHARE = 3, 0.1
_WORTH_KEEPING = 10_000
"""Words. A smaller dictionary is learned in a blink."""
_ODD_STRESS = 0.02
"""The weight of a pronunciation with no main stress or with several, which an n-gram cannot see."""
_NOT_A_WORD = re.compile(r"[<\[{(+!#].*|sil|sp|silence|sent-(start|end)", re.IGNORECASE)
_PLAINER = {
    **dict(zip("øłđðħı’‘ʼ`ٱىة", "olddhi''''ايه", strict=True)),
    "æ": "ae",
    "œ": "oe",
    "þ": "th",
    "ß": "ss",
    "ی": "ي",
    "ک": "ك",
    "ـ": "",
}
"""What stands in for a letter that Unicode does not take apart."""


class _Header(Packed, tag="htkpy-spelling-model"):
    graphones: list[Graphone]
    cased: bool


@dataclass(frozen=True, eq=False)
class G2PModel:
    """A joint-sequence n-gram over letters and their phones, read in both directions.

    >>> entries = {"TAB": "T AE B", "BAT": "B AE T", "TAX": "T AE K S"}.items()
    >>> words = Dictionary((word, Pronunciation(tuple(phones.split()))) for word, phones in entries)
    >>> model = train_spelling_model(words)
    >>> model.pronounce("Bàx")[0].phones, model.pronounce("box")
    (('B', 'AE', 'K', 'S'), ())
    """

    graphones: tuple[Graphone, ...] = field(repr=False)
    cased: bool
    """Whether capitals are letters of their own, as in Buckwalter's Arabic."""
    backward: GraphoneNGram = field(repr=False)
    forward: GraphoneNGram = field(repr=False)

    def pronounce(self, word: str, count: int = 1) -> tuple[Pronunciation, ...]:
        """Up to `count` pronunciations, best first, or none if the word has an unknown letter.

        Accents, vowel marks and punctuation that the dictionary lacked are passed over. With a
        `count` over 1, each has its probability among all that were considered.
        """
        letters = [self._known(letter) for letter in _letters(word, self.cased)]
        if None in letters or not (spelling := "".join(filter(None, letters))):
            return ()
        choices = np.array([self._choices[letter] for letter in spelling], np.int64)
        width = max(_SEARCH_WIDTH, 4 * count)
        paths, scores = best_paths(self.backward, self.forward, choices, width)
        shares: dict[tuple[str, ...], float] = defaultdict(float)
        for path, share in zip(paths.tolist(), np.exp(scores - scores.max()).tolist(), strict=True):
            if phones := tuple(phone for n in path for phone in self.graphones[n - 1].phones):
                digits = re.findall(r"\b[A-Z]{2}([012])\b", " ".join(phones))
                shares[phones] += share * (_ODD_STRESS if digits and digits.count("1") != 1 else 1)
        total = sum(shares.values()) or 1
        return tuple(
            Pronunciation(phones, probability=shares[phones] / total if count > 1 else None)
            for phones in sorted(shares, key=lambda phones: -shares[phones])[:count]
        )

    def guess(self, words: Iterable[str], count: int = 1) -> Dictionary:
        """A dictionary of those of `words` that can be pronounced."""
        distinct = dict.fromkeys(words)
        return Dictionary((word, p) for word in distinct for p in self.pronounce(word, count))

    def likely(self, words: Iterable[str]) -> Dictionary:
        """The best pronunciation of each word, and any others that a search should try."""
        return Dictionary(
            (word, said._replace(probability=None))
            for word in words
            for rank, said in enumerate(self.pronounce(word, _GUESSES))
            if rank == 0 or (said.probability or 0) >= _LEAST_SHARE
        )

    def unknown_letters(self, word: str) -> list[str]:
        """The letters and digits that keep `word` from being pronounced."""
        return [c for c in dict.fromkeys(_letters(word, self.cased)) if self._known(c) is None]

    def save(self, path: StrPath) -> None:
        """Write one file, which `load` maps into memory."""
        arrays = {
            f"{direction}.{name}": array
            for direction, model in (("backward", self.backward), ("forward", self.forward))
            for name, array in model._asdict().items()
        }
        write_packed(path, _Header(1, list(self.graphones), self.cased), arrays)

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """The model that `save` wrote. Raises `FormatError` for any other file."""
        header, arrays = read_packed(path, _Header, latest=1)
        backward, forward = (
            GraphoneNGram(*(arrays.get(f"{way}.{n}", np.empty(0)) for n in GraphoneNGram._fields))
            for way in ("backward", "forward")
        )
        if not all(model.is_sound(len(header.graphones) + 1) for model in (backward, forward)):
            raise FormatError(path, "the G2P model's n-grams are damaged")
        return cls(tuple(header.graphones), header.cased, backward, forward)

    @cached_property
    def _choices(self) -> dict[str, tuple[int, int]]:
        letters = [graphone.letter for graphone in self.graphones]
        return {c: (bisect_left(letters, c) + 1, bisect_right(letters, c) + 1) for c in letters}

    def _known(self, letter: str) -> str | None:
        """The known letters that stand for this one."""
        for form in (letter, letter.swapcase()):
            if form in self._choices:
                return form
        plainer = _PLAINER.get(letter, unicodedata.normalize("NFKD", letter))
        if plainer == letter:
            return None if letter.isalnum() else ""
        parts = [self._known(part) for part in plainer]
        return None if None in parts else "".join(filter(None, parts))


def train_spelling_model(dictionary: Dictionary, order: int = 7) -> G2PModel:
    """Learn from every pronunciation but those of noises and sentence marks.

    `order` is that of the n-gram. Raises `HtkpyError` if it is under 2, or if there is nothing to
    learn from.
    """
    if order < 2:
        raise HtkpyError(f"the order of a G2P model is at least 2, not {order}")
    entries = [
        (word, variant.phones)
        for word, variant in dictionary.entries()
        if variant.phones and variant.output != "" and not _is_noise(word, variant.phones)
        if 0 < len(word) <= _LONGEST_WORD
    ]
    if not entries:
        raise HtkpyError("a G2P model is learned from a dictionary, and this has no words")
    cased = is_cased([word for word, _ in entries])
    graphones, numbers, lengths = align_graphones(
        [_letters(word, cased) for word, _ in entries], [phones for _, phones in entries]
    )
    backward = estimate(numbers[::-1] + 1, lengths[::-1], order)
    return G2PModel(tuple(graphones), cased, backward, estimate(numbers + 1, lengths, order))


def g2p_for(dictionary: Dictionary, source: StrPath | None = None) -> G2PModel | SpellingTable:
    """The table that `dictionary` is, or else its G2P model, which the user's cache keeps.

    If its pronunciations are those of the file `source`, they need not be parsed to find the model.
    """
    if SpellingTable.is_table(dictionary):
        return SpellingTable(dictionary)
    if len(dictionary) < _WORTH_KEEPING:
        return train_spelling_model(dictionary)
    if source and Path(source).is_file():
        lines, digest = iter(dictionary), sha256(read_bytes(source))
    else:
        lines, digest = (f"{w} {' '.join(p.phones)}" for w, p in dictionary.entries()), sha256()
    digest.update("\n".join([__version__, *lines]).encode(errors="surrogateescape"))
    name, train = f"g2p-{digest.hexdigest()[:32]}", partial(train_spelling_model, dictionary)
    return stored(name, train, lambda path, model: model.save(path), G2PModel.load)


def _is_noise(word: str, phones: tuple[str, ...]) -> bool:
    return len(phones) == 1 and bool(_NOT_A_WORD.fullmatch(word))


def _letters(word: str, cased: bool) -> str:
    return unicodedata.normalize("NFC", word if cased else word.lower())
