"""Takes a transcript, as people write them, to the words of a dictionary."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import NamedTuple

from htkpy.corpus.numerals import english_readings
from htkpy.data.words import canonical
from htkpy.formats.sphinx.dictionary import base_word

SENTENCE_MARKS = frozenset(("<s>", "</s>", "<sil>", "<S>", "</S>", "<SIL>"))
_PAUSES = frozenset(("sil", "sp", "SIL", "SP"))
_NOISES = (
    "laugh|cough|sigh|breath|noise|inaudible|unintelligible|unclear|crosstalk|applause|music|pause|"
    "chuckl|sniff|clears|silence|indistinct"
)
_TAG = (
    r"\[[^\[\]]{0,200}\]"
    rf"|(?i:[(*]{{1,2}}(?:{_NOISES})[\w ]{{0,30}}[)*]+)"
    r"|\(\( *\)\)|\([0-9]*\.[0-9]*\)"  # what was not understood, and a timed pause
)
_PIECE = re.compile(rf"(?:{_TAG}|\S)+")
_NOISE = re.compile(rf"({_TAG}|<[^<>\s]+>|\{{[^{{}}\s]+\}}|\+\+\S+\+\+)")
_SPEAKER = re.compile(r"^[ \t]*(\w[\w.]*(?: \w+)?:)[ \t]", re.MULTILINE)
_JOINTS = (
    re.compile(r"[-‐‑‒–—―/_…]+|\.{2,}"),
    re.compile(r"(?<![0-9])[.,;:!?،؛؟]|[.,;:!?،؛؟](?![0-9])|[\"“”()]|([&+=@])"),
    re.compile(r"([0-9]+)"),
)
"""Where a token that the dictionary lacks is taken apart, in the order tried."""
_LENGTHENING = re.compile(r"(?<=[^\W\d])(?:[:↑↓]+|\(\.?h+\))(?=[^\W\d])")
"""Within a word of conversation: a sound drawn out, a change of pitch, or a laugh."""
_IPA_LETTER = re.compile("[\u0250-\u02b8\u02c8-\u02e9ŋθχ]")
_FILLERS = {"erm": "um", "uhm": "um", "ehm": "um", "mmhmm": "mhm", "mhmm": "mhm", "mmhm": "mhm"}
_OPENING, _CLOSING = '"“„«(¿¡', '.,;:!?"”“»)…،؛؟'
"""The marks of prose. None is a letter in Buckwalter's romanisation."""
_PUNCTUATION = '[.,;:!?"()¡«»¿،؛؟۔։।॥။၊።-፨\u2012-\u2027、。〈-】・！（），．：；？]'
_QUOTED = re.compile(r"(?<!\S)(['*])(\w.{0,500}?\S)\1(?!\w)")
_EMOJI = re.compile(
    "(?:[\u2300-\u23ff\u25a0-\u25cb\u25cd-\u27bf\u2b00-\u2bff\U0001f000-\U0001faff"
    "\ufe0e\ufe0f\u20e3\U000e0020-\U000e007f]\u200d?)+"
)
_TYPOGRAPHY = str.maketrans("’‘ʼ´‐‑", "''''--", "ـ\u00ad")
_MOST_TRIMMED = 4


class Token(NamedTuple):
    """A word of a transcript, or with no `readings` a noise."""

    written: str
    """Without the punctuation around it."""
    readings: tuple[tuple[str, ...], ...] = ()
    """The dictionary's words for each way to say it. An unknown word stands for itself."""


class ProseReader:
    """`known` are the dictionary's words.

    >>> reader = ProseReader({"TWO", "THREE", "DON'T"})
    >>> [token.written for token in reader.tokens("Don’t—[coughs] “two-three”, 23 Zoë.")]
    ['Don’t', '[coughs]', 'two', 'three', '23', 'Zoë']
    >>> reader.words("Don’t, 23 Zoë.")
    ("DON'T", 'TWO', 'THREE', 'ZOË')
    """

    def __init__(self, known: Collection[str]) -> None:
        self._known = known
        self._read: dict[str, list[Token]] = {}

    @cached_property
    def in_capitals(self) -> bool:
        return self._mostly(str.isupper)

    def tokens(self, text: str) -> list[Token]:
        tokens = []
        for piece in map(canonical, _PIECE.findall(_EMOJI.sub(" ", without_speakers(text)))):
            if piece not in self._read:
                self._read[piece] = list(self._piece(piece))
            tokens += self._read[piece]
        return tokens

    def words(self, text: str) -> tuple[str, ...]:
        """The likeliest reading of each token."""
        readings = (token.readings[0] for token in self.tokens(text) if token.readings)
        return tuple(word for reading in readings for word in reading)

    def _piece(self, piece: str) -> Iterator[Token]:
        word = base_word(piece)
        if word in SENTENCE_MARKS or (word in _PAUSES and word not in self._known):
            return
        if word in self._known or not _NOISE.search(word):
            yield from self._word(word)
            return
        for place, part in enumerate(_NOISE.split(word)):
            if place % 2 and (found := self.find(part)):
                yield Token(part, ((found,),))
            else:
                yield from [Token(part)] if place % 2 else self._word(part)

    def _word(self, text: str) -> Iterator[Token]:
        spoken = [at for at, letter in enumerate(text) if _is_spoken(letter)]
        if token := self._trimmed(text, spoken or [0]):
            yield token
        if token or not spoken:
            return
        bare = _like(text, text[spoken[0] : spoken[-1] + 1])
        is_ipa = _IPA_LETTER.search(bare)
        usual = () if is_ipa or (bare.isupper() and not self.in_capitals) else _as_usual(bare)
        if found := next(filter(None, map(self.find, usual)), None):
            yield Token(bare + _cut_mark(text[spoken[-1] + 1 :]), ((found,),))
            return
        if not is_ipa and self._known and (short := _LENGTHENING.sub("", bare)) != bare:
            parts = _LENGTHENING.split(bare)
            if not all(len(part) > 2 and self.find(part) for part in parts):
                yield Token(bare, ((self.in_case(short),),))
                return
        for joint in _JOINTS[: 1 if is_ipa else None]:
            if len(parts := list(filter(None, joint.split(bare)))) > 1:
                for part in parts:
                    yield from self._word(part)
                return
        readings: list[tuple[str, ...]] = [(self.in_case(bare),)]
        if bare.isupper() and len(bare) <= 5 and not self.in_capitals:  # perhaps said by letter
            readings += self._all_known([" ".join(bare)])
        yield Token(bare + _cut_mark(text[spoken[-1] + 1 :]), tuple(readings))

    def _trimmed(self, text: str, spoken: Sequence[int]) -> Token | None:
        """The known word that takes the least trimming. Signs are letters in some alphabets."""
        starts = [*range(min(spoken[0], _MOST_TRIMMED)), spoken[0]]
        ends = [*range(len(text), spoken[-1] + 1, -1)[:_MOST_TRIMMED], spoken[-1] + 1]
        for start, end in sorted(((a, b) for a in starts for b in ends), key=lambda s: s[0] - s[1]):
            part = _like(text, text[start:end])
            if found := self.find(part):
                # A dictionary may have both `in.` and `in`.
                if part.endswith(".") and (bare := self.find(part[:-1])):
                    step = 1 if text == found and self.in_capitals else -1
                    return Token(part[:-1], ((found,), (bare,))[::step])
                return Token(part + _cut_mark(text[end:]), ((found,),))
            if numbers := self._all_known(english_readings(part)):
                return Token(part, tuple(numbers))
        return None

    def find(self, word: str) -> str | None:
        for spelling in _spellings(word):
            for form in (spelling, spelling.upper(), spelling.lower(), spelling.capitalize()):
                if form in self._known:
                    return canonical(form)
        return None

    def _all_known(self, readings: list[str]) -> list[tuple[str, ...]]:
        found = ([self.find(word) for word in reading.split()] for reading in readings)
        return [tuple(filter(None, words)) for words in found if all(words)]

    def in_case(self, word: str) -> str:
        """As the dictionary would write it."""
        plain = word.translate(_TYPOGRAPHY)
        cased = plain.upper() if self.in_capitals else plain.lower() if self._in_small else plain
        return word if cased == word else cased

    @cached_property
    def _in_small(self) -> bool:
        return self._mostly(str.islower)

    def _mostly(self, test: Callable[[str], bool]) -> bool:
        every = max(len(self._known) // 500, 1)
        words = [word for word in islice(self._known, 0, None, every) if word[:1].isalpha()]
        cased = [word for word in words if word.lower() != word.upper()]
        return sum(map(test, cased)) > 0.9 * len(cased)


def plain_words(text: str, letters: str | None = None, *, whole: bool = False) -> list[str]:
    """For comparing texts: with no case, punctuation, noises, pauses or speakers' names.

    Signs that may be letters stay. In a romanisation, so do case and its own `letters`. Words that
    are kept `whole` are parted only by spaces.

    >>> plain_words("<s> 'Don’t—[coughs] READ(2) well-known books!' sil $ams 3.5")
    ["don't", 'read', 'well', 'known', 'books', '$ams', '3.5']
    """
    text = _EMOJI.sub(" ", without_speakers(canonical(text))).translate(_TYPOGRAPHY)
    pieces = _PIECE.findall(_QUOTED.sub(r"\2", text) if letters is None else text)
    return [word for piece in pieces for word in _plain_piece(piece, letters, whole)]


@lru_cache(maxsize=1 << 16)
def _plain_piece(piece: str, letters: str | None, whole: bool) -> tuple[str, ...]:
    if (word := base_word(piece)) in SENTENCE_MARKS or word in _PAUSES or _NOISE.fullmatch(word):
        return ()
    word = _LENGTHENING.sub("", _NOISE.sub(" ", word)).lower() if letters is None else word
    marks = f"(?![{letters}]){_PUNCTUATION}" if letters else _PUNCTUATION
    between = rf"(?<![0-9]){marks}|{marks}(?![0-9])|[_/]|(?<=\w)-+|-+(?![0-9])"
    parts = re.sub(rf"^(?:{marks})+|(?:{marks})+$" if whole else between, " ", word).split()
    return tuple(part for part in parts if any(map(_is_spoken, part)))


def without_speakers(text: str) -> str:
    """A name and a colon that begin several lines say who is speaking."""
    labels = Counter(_SPEAKER.findall(text))
    return _SPEAKER.sub(lambda label: "" if labels[label[1]] > 1 else label[0], text)


def bare_words(words: Sequence[str]) -> tuple[str, ...]:
    """Without noises and the marks of prose, for when there is no dictionary to ask."""
    pieces = map(canonical, _PIECE.findall(_EMOJI.sub(" ", " ".join(words))))
    spoken = " ".join(piece for piece in pieces if not _NOISE.fullmatch(piece.rstrip(".,")))
    bare = (word.lstrip(_OPENING).rstrip(_CLOSING) for word in spoken.split())
    as_typed = {word: word for word in words}
    return tuple(as_typed.get(word, word) for word in bare if word)


def sentence_capitals(vocabulary: Collection[str]) -> dict[str, str]:
    """The small form of each capitalised word that also occurs in it, punctuation aside.

    There are none where capitals are letters of their own, as in Buckwalter's Arabic.

    >>> sentence_capitals(["Go", "go.", "Rome"]), sentence_capitals(["Sabr", "sabr", "baTal"])
    ({'Go': 'go'}, {})
    """
    bare = {word: re.sub(r"^\W+|\W+$", "", word) for word in vocabulary}
    seen = set(bare.values())
    if capitals_are_letters(seen):
        return {}
    capitalised = (word for word in bare if bare[word][:1].isupper())
    return {w: w.lower() for w in capitalised if bare[w][0].lower() + bare[w][1:] in seen}


def capitals_are_letters(vocabulary: Collection[str]) -> bool:
    """Whether they often stand inside words, as in Buckwalter's Arabic, which has no c or e.

    >>> capitals_are_letters(["baTal", "sabr"]), capitals_are_letters(["iPhone", "McDonald"])
    (True, False)
    """
    mixed = (re.search("[a-z][A-Z]|[A-Z][A-Z][a-rt-z]", word) for word in vocabulary)
    return 10 * sum(not re.search("[ce]", m.string) for m in mixed if m) > len(vocabulary)


def _is_spoken(letter: str) -> bool:
    return unicodedata.category(letter)[0] in "LMN" and letter != "ـ"


def _like(word: str, part: str) -> str:
    """A whole word stays the same object, which remembers how its Arabic marks were typed."""
    return word if part == word else type(word)(part)


def _cut_mark(after: str) -> str:
    return "-" if after.rstrip(".,") == "-" else ""


def _as_usual(word: str) -> list[str]:
    """The usual spellings of a word that is written as it was said.

    >>> _as_usual("su::it")[0], _as_usual("sooo"), _as_usual("Mm-hmm")[0]
    ('suit', ['so', 'soo'], 'mhm')
    """
    plain = _LENGTHENING.sub("", word)
    if filler := _FILLERS.get(plain.lower().replace("-", "")):
        return [filler]
    forms = (re.sub(r"([^\W\d])\1{2,}", run, plain) for run in (r"\1\1", r"\1"))
    step = -1 if re.search(r"(.)\1\1$", plain) else 1  # `gooood` is good, but `sooo` is so
    return [form for form in dict.fromkeys(forms) if form != word][::step]


def _spellings(word: str) -> Iterator[str]:
    """As written, then with other apostrophes and hyphens, then without accents or vowel marks."""
    yield word
    if "'" in word:
        yield word.replace("'", "’")
    if not word.isascii():
        yield (plain := word.translate(_TYPOGRAPHY))
        yield "".join(c for c in plain if unicodedata.category(c) != "Mn")
        yield re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", plain))
