"""The words of some transcripts, and how each is said: by dictionaries, tables, IPA or a guess."""

import re
from collections import ChainMap
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from htkpy.acoustic.context_table import SILENCE
from htkpy.acoustic.model import AcousticModel
from htkpy.align.phone_map import map_phones, own_phone, without_stress
from htkpy.arabic.script import vowelled_forms
from htkpy.corpus.false_starts import with_false_starts
from htkpy.corpus.prose import ProseReader, Token, bare_words
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.errors import HtkpyError, naming
from htkpy.lexicon.checks import describe_unknown_phones, find_unknown
from htkpy.lexicon.g2p import g2p_for
from htkpy.lexicon.ipa import is_ipa
from htkpy.lexicon.letters import SpellingTable, graphemes
from htkpy.lexicon.silence import SHORT_PAUSE, without_pauses

_IPA_LETTER = re.compile("[\u0250-\u02b8\u02c8\u02cc\u02d0\u0361\u032a]")
"""Few of these are in any ordinary spelling."""


@dataclass(frozen=True)
class ReadingOptions:
    """How transcripts are to be read."""

    dictionaries: Mapping[str, Dictionary] = field(default_factory=dict)
    """The user's dictionaries and spelling tables, by their names. They outrank the system's."""
    phone_map: Dictionary = field(default_factory=Dictionary)
    """The model's phones that the user chose for some of their own."""
    as_phones: bool = False
    keep_case: bool = False
    stress: bool = True


class KnownWords(NamedTuple):
    """A system's, or one that takes its place."""

    words: Dictionary
    guess: Callable[[Collection[str]], Dictionary]
    """Pronounces what it can of other words."""
    source: str
    """For messages."""
    stressed: Callable[[], "KnownWords | None"] | None = None
    """Gives the same words with stress marks."""


class Pronounced(NamedTuple):
    """Some texts, in the terms of an acoustic model."""

    tokens: dict[str, list[Token]]
    """Of each text."""
    words: Dictionary
    """The pronunciations that the tokens need."""
    guesses: Dictionary
    """Those of them that no dictionary had."""
    phone_map: Dictionary
    """The model's phones for each phone of `words` that it lacks."""
    model: AcousticModel
    """It has every context that `words` need."""

    def in_model_phones(self) -> Dictionary:
        """`words`, with the first run of the map for each phone, and with no stress."""
        known, mapped = self.model.contexts.numbers, self.phone_map
        runs = {
            phone: mapped[phone][0].phones
            if phone in mapped
            else [own_phone(phone, known) or phone]
            for phone in self.words.phones()
        }
        return Dictionary(
            (word, said._replace(phones=tuple(p for phone in said.phones for p in runs[phone])))
            for word, said in self.words.entries()
        )


def pronounce(
    texts: Collection[str], lexicon: KnownWords, model: AcousticModel, reading: ReadingOptions
) -> Pronounced:
    """Raises `HtkpyError`, naming the dictionary, for a phone that nothing can stand for."""
    phones, sources = model.contexts.numbers, dict(reading.dictionaries)
    pieces = [piece for text in texts for piece in text.split()]
    if reading.as_phones or (not sources and _is_in_ipa(pieces, lexicon.words, phones)):
        texts_as_read = {text: re.sub(r"[\[\]]", " ", text) for text in texts}
        words = bare_words(" ".join(texts_as_read.values()).split())
        sources = {"the transcript": _as_phones(words, phones), **sources}
        lexicon = KnownWords(Dictionary(), lambda _: Dictionary(), "the transcript")
    else:
        texts_as_read = {text: text for text in texts}
        lexicon, sources = _with_own_language(lexicon, sources, pieces, phones)

    in_case = ProseReader(lexicon.words).in_case if lexicon.words else str
    given = Dictionary((in_case(w), said) for own in sources.values() for w, said in own.entries())
    known = ChainMap(given, lexicon.words) if given else lexicon.words  # type: ignore[arg-type]
    reader = ProseReader(known)
    tokens = {text: reader.tokens(read) for text, read in texts_as_read.items()}
    if lexicon.words and reader.in_capitals and not reading.keep_case:
        tokens = {text: list(map(_in_capitals, own)) for text, own in tokens.items()}
    stressed = lexicon.stressed() if reading.stress and lexicon.stressed else None
    tokens, cut_off = with_false_starts(tokens, given, (stressed or lexicon).words)
    known = ChainMap(cut_off, known) if cut_off else known  # type: ignore[arg-type]
    readings = (one for own in tokens.values() for token in own for one in token.readings)
    used = dict.fromkeys(word for one in readings for word in one)
    forms = vowelled_forms([word for word in used if word not in known], known)
    listed = {word: forms.get(word, [word]) for word in used if word in known or word in forms}
    words_used = Dictionary((w, said) for w in listed for form in listed[w] for said in known[form])
    if stressed:
        lexicon, words_used = stressed, _with_stress(words_used, stressed.words)
    guesses = lexicon.guess([word for word in used if word not in listed])
    words_used = guesses.plus(words_used.entries())
    if SHORT_PAUSE not in phones and SHORT_PAUSE in words_used.phones():  # HTK ends words with it
        words_used = without_pauses(words_used)

    model = model.for_words(words_used)
    phone_map = _phone_map(words_used, model, reading.phone_map, sources, lexicon.source)
    doubtful = Dictionary() if model.spells_words else guesses
    return Pronounced(tokens, words_used, doubtful, phone_map, model)


def _is_in_ipa(pieces: Sequence[str], known: Dictionary, phones: Collection[str]) -> bool:
    """A system whose own phones are letters or IPA reads such words by its own rule."""
    if any(map(is_ipa, phones)) and not all(map(str.isascii, phones)):
        return False
    written = bare_words(pieces) if _IPA_LETTER.search(" ".join(pieces)) else ()
    marked = sum(bool(_IPA_LETTER.search(word)) for word in written)
    fits = sum(is_ipa(word) and word not in known for word in written)
    return marked > len(written) / 20 and fits > len(written) / 3


def _as_phones(words: Iterable[str], phones: Collection[str]) -> Dictionary:
    """In a word, the model's own phones are joined by dots. IPA needs nothing between."""

    def split(word: str) -> tuple[str, ...]:
        parts = (
            [part] if own_phone(part, phones) else graphemes(part)
            for part in word.split(".")
            if part
        )
        return tuple(phone for part in parts for phone in part)

    bare = dict.fromkeys(word.strip("/") for word in words)
    return Dictionary((word, Pronunciation(split(word))) for word in bare)


def _with_own_language(
    lexicon: KnownWords,
    sources: dict[str, Dictionary],
    pieces: Sequence[str],
    phones: Collection[str],
) -> tuple[KnownWords, dict[str, Dictionary]]:
    """A spelling table takes the place of the system's lexicon, whose words would be false friends.

    So does a dictionary in other phones that has most of the words.
    """
    written = bare_words(pieces) if sources else ()
    for name, rows in sources.items():
        if SpellingTable.is_table(rows):
            table, others = SpellingTable(rows), {n: d for n, d in sources.items() if n != name}
            exceptions = ProseReader({word for own in others.values() for word in own})
            whole = [word for word in written if not table.passed_over(word)]
            whole += filter(table.covers, pieces)  # where a colon or a question mark is a letter
            spelled = table.likely(w for w in dict.fromkeys(whole) if not exceptions.find(w))
            return KnownWords(Dictionary(), table.likely, name), {name: spelled, **others}
    for name, own in sources.items():
        find = ProseReader(own).find
        found = [word for word in map(find, written) if word]
        used = {phone for word in set(found) for said in own[word] for phone in said.phones}
        foreign = sum(not own_phone(phone, phones) for phone in used) > len(used) / 4
        if foreign and len(found) > len(written) / 2:
            return KnownWords(Dictionary(), partial(guess_by, own, name), name), sources
    return lexicon, sources


def guess_by(dictionary: Dictionary, source: str, words: Collection[str]) -> Dictionary:
    """The likely pronunciations of `words`. A G2P model is learned only if there are any."""
    with naming(source):
        return g2p_for(dictionary, source).likely(words) if words else Dictionary()


def _with_stress(words: Dictionary, stressed: Dictionary) -> Dictionary:
    def marked(word: str, said: Pronunciation) -> Pronunciation:
        others = (other.phones for other in stressed.get(word, ()))
        same = (phones for phones in others if tuple(map(without_stress, phones)) == said.phones)
        return said._replace(phones=next(same, said.phones))

    return Dictionary((word, marked(word, said)) for word, said in words.entries())


def _phone_map(
    words: Dictionary,
    model: AcousticModel,
    chosen: Dictionary,
    sources: Mapping[str, Dictionary],
    source: str,
) -> Dictionary:
    phones = model.contexts.numbers
    if unknown := find_unknown(((own, run.phones) for own, run in chosen.entries()), phones):
        raise HtkpyError(f"the phone map: {describe_unknown_phones(unknown)}")
    used = words.phones()
    strange = {phone for phone in used if not own_phone(phone, phones)}
    blamed = (
        name for name, own in sources.items() if strange and strange.intersection(own.phones())
    )
    with naming(", ".join(blamed) or source):
        found = map_phones(
            words, phones.keys() | model.quiet_phones, chosen, model.contexts.phones[SILENCE]
        )
    return found.plus((phone, run) for phone in used for run in chosen.get(phone, ()))


def _in_capitals(token: Token) -> Token:
    """HTK's tools, for which such a dictionary is made, need labels that are its words."""
    words = token.readings[0] if token.readings else ()
    plain = len(words) == 1 and not any(letter.isdigit() for letter in token.written)
    cut = "-" if token.written.endswith("-") else ""
    return token._replace(written=words[0].removesuffix(cut) + cut) if plain else token
