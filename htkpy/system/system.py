"""`System`: everything that is needed to recognise or to align."""

import logging
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import NamedTuple, Self, TypeAlias

from htkpy._runtime.executor import Executor
from htkpy._types import StrPath
from htkpy.acoustic.context_table import ContextTable
from htkpy.acoustic.model import AcousticModel
from htkpy.align.aligner import Aligner
from htkpy.align.phone_map import own_phone
from htkpy.align.pronunciations import KnownWords
from htkpy.corpus.prose import ProseReader
from htkpy.corpus.sound import Sound, Speech
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.models import ModelSet
from htkpy.data.ngram_store import NGramStore
from htkpy.data.signals import TICKS_PER_SECOND, Features
from htkpy.data.tiers import Tiers
from htkpy.data.weights import Weights
from htkpy.data.words import absent_in_any_case
from htkpy.decode.decoder import Decoder
from htkpy.decode.dynamic.vocabulary import Vocabulary
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.decode.tiers import DETAILS, Level
from htkpy.errors import HtkpyError, naming, some_of
from htkpy.lexicon.g2p import G2PModel, g2p_for
from htkpy.lexicon.silence import SilencePolicy, paused_like, without_pauses
from htkpy.lm.estimation import with_unigrams
from htkpy.lm.pieces import has_pieces, joins
from htkpy.system.english import (
    ENGLISH_DICTIONARY,
    ENGLISH_LANGUAGE_MODEL,
    read_english_language_model,
    stressed_english,
)
from htkpy.system.gaussians import gaussians_of
from htkpy.system.manifest import Manifest, find_manifest
from htkpy.system.sample_rate import with_sample_rate
from htkpy.system.searches import SystemSearch, search_for
from htkpy.system.spelling import Spelling, guess_words
from htkpy.system.transcription import transcribe_speakers

LanguageModel: TypeAlias = Lattice | NGramStore


class SpeechFeatures(NamedTuple):
    features: Features
    length: int
    """Of the speech, in ticks."""


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """An acoustic model, a lexicon and a language model. Threads may share one.

        system = System.load("runs/swu-recognition/learned")
        system.transcribe("news.wav")["words"].names
        htkpy.write("news.TextGrid", system.align("news.wav", "Yes, no."))
        system.with_words(["MAYBE"]).save("mine")

    Speech is a file's path, an open file, `(samples, rate)`, `Audio` or `Features`. A result has a
    tier for each level from `words` down to `level`. Silence is a gap between words.
    """

    acoustic_model: AcousticModel
    lexicon: Dictionary
    language: LanguageModel | Path | None = None
    """A file is read when it is first needed. With None, any word may follow any other."""
    spelling: Spelling | None = None
    """The G2P model or rule, for words that the lexicon lacks."""
    silence: SilencePolicy | None = None
    weights: Weights = field(default_factory=Weights)
    source: str = "the dictionary"
    """Where the lexicon came from, for messages."""
    added_words: tuple[str, ...] = ()
    """These join an n-gram model that lacks them."""

    @classmethod
    def load(
        cls,
        path: StrPath,
        *,
        config: StrPath | None = None,
        dictionary: StrPath | None = None,
        model_list: StrPath | None = None,
        network: StrPath | None = None,
        device: str | None = None,
    ) -> "System":
        """From `"english"`, a folder of htkpy's, HTK's or Sphinx's, a master macro file, or a CTC
        model's folder or name on Hugging Face.

        The files that are given replace those that are found there. A neural model runs on
        `device`, such as "cpu", and by default on a GPU if there is one. Raises `HtkpyError`.
        """
        configs = [config] if config else []
        manifest = find_manifest(path, (), configs, dictionary, model_list, network)
        return cls.from_manifest(manifest, device)

    @staticmethod
    def from_manifest(manifest: Manifest, device: str | None = None) -> "System":
        """From the files that a `system.json` names."""
        from htkpy.system.folder import read_system

        return read_system(manifest, device)

    def save(self, folder: StrPath, *, force: bool = False) -> None:
        """Write all of the system into `folder`, which can then be moved.

        Raises `HtkpyError`, and writes nothing, if a file is in the way that htkpy did not write
        or that was changed since, unless `force` is given.
        """
        from htkpy.system.folder import write_system

        write_system(Path(folder), self, force=force)

    def transcribe(self, speech: Speech, level: Level = "words") -> Tiers:
        """The words that are said. Raises `NoPathError` if no path fits the speech."""
        return _only(self.decode_speaker([speech], None, level))

    def align(self, speech: Speech, words: str | Sequence[str], level: Level = "phones") -> Tiers:
        """Where each word of a text or a list is said, as `htkpy align` finds it.

        A word's score is its confidence, from 0 to 1. A warning names each word that is guessed,
        and any that is left out as unspoken. Raises `NoPathError` if none of the words is found.
        """
        return _only(self.decode_speaker([speech], [words], level))

    def decode_speaker(
        self,
        speeches: Sequence[Speech],
        transcripts: Sequence[str | Sequence[str]] | None = None,
        level: Level = "words",
    ) -> list[Tiers | NoPathError]:
        """Transcribe one speaker's recordings, or align them with their `transcripts`.

        The system learns the speaker from all of them, so it does better with more.
        """
        system = self.for_speech(sounds := list(map(self._sound, speeches)))
        if transcripts is None:
            results = transcribe_speakers(system.recognition(level), [sounds], Executor(1))
            return [r if isinstance(r, NoPathError) else _only([r]) for r in results]
        texts = [words if isinstance(words, str) else " ".join(words) for words in transcripts]
        return system.aligner.tiers(sounds, texts, level)

    def with_words(self, words: Dictionary | Iterable[str]) -> Self:
        """The system with more pronunciations, or with more words for its G2P model to say.

        A system that has no G2P model learns one from its dictionary.
        Raises `HtkpyError` for a word that cannot be said, or a phone that has no model.
        """
        if not isinstance(words, Dictionary):
            listed = words.split() if isinstance(words, str) else words
            wanted = [word for word in listed if word not in self.lexicon]
            words = self.guess(wanted)
            if unsaid := [word for word in wanted if word not in words]:
                raise HtkpyError(f"cannot pronounce {some_of(unsaid)}. Give a dictionary of them.")
        words = self._without_stress(words)
        system = replace(self.adding(words), added_words=(*self.added_words, *words))
        system.decoder.expander.check(words)
        return system

    def with_dictionary(self, words: Dictionary) -> Self:
        """As `--dictionary`: `words` are added, and those that it has are said only as given.

        A word that it has in another case changes too. Digits for stress need no models.
        """
        in_case = ProseReader(self.lexicon).in_case
        words = self._without_stress(words)
        given = Dictionary(
            (form, said)
            for word, said in words.entries()
            for form in dict.fromkeys([in_case(word), word])
            if form == word or form in self.lexicon
        )
        system = replace(self, lexicon=self.lexicon.without(given)).adding(given)
        return replace(system, added_words=(*self.added_words, *words))

    def with_language_model(self, language: LanguageModel | StrPath | None) -> Self:
        """The system with another n-gram model or word network, or with None for a word loop.

        A system that pronounces all words by their spelling learns the model's words. One warning
        counts the words that only one of the lexicon and the model has.
        """
        given = Path(language) if isinstance(language, str | PathLike) else language
        system = replace(self, language=given).with_words_of_language()
        model = system.language_model
        if not isinstance(model, NGramStore) or has_pieces(model):
            return system
        if lost := Vocabulary(system.lexicon, model).mismatch():
            logging.getLogger("htkpy").warning("%s", lost)
        return system

    def with_words_of_language(self) -> Self:
        """Where spelling gives all pronunciations, it also gives those of an n-gram model."""
        model = self.language_model
        if not isinstance(model, NGramStore) or isinstance(self.spelling, G2PModel | None):
            return self
        marks = *model.sentence_marks(), model.unknown_word
        whole = (word for word in model.words if not any(joins(word)))
        new = self.guess(absent_in_any_case(whole, (*self.lexicon, *marks)))
        return replace(self.adding(new), language=model, added_words=())

    def with_text(self, *files: StrPath, dev: StrPath | None = None) -> Self:
        """The system with files of plain text added to its n-gram model, and with their words.

        Each file is weighted so that the text in `dev` is likeliest. Without that, each counts as
        much as the model. Raises `HtkpyError` if the system has no n-gram model.
        """
        from htkpy.lm.interpolation import with_texts
        from htkpy.system.texts import read_prose

        if not isinstance(model := self.language_model, NGramStore):
            raise HtkpyError("text is added to an n-gram model, and this system has none")
        texts = [read_prose(path, self.lexicon) for path in files]
        mixed, _ = with_texts(model, texts, read_prose(dev, self.lexicon) if dev else ())
        return self.with_language_model(mixed)

    def with_search(self, weights: Weights, beam: float, max_active: int) -> Self:
        """The system with other weights, and with other limits on its acoustic model's search."""
        model = replace(self.acoustic_model, beam=beam, max_active=max_active)
        return replace(self, acoustic_model=model, weights=weights)

    def for_speech(self, speech: Iterable[Sound | StrPath]) -> "System":
        """Where HTK's files do not give their sample rate, it is told once, from this speech."""
        if not self._rated:
            if (model := with_sample_rate(self.acoustic_model, speech)) is self.acoustic_model:
                return self
            self._rated.append(replace(self, acoustic_model=model))
        return self._rated[0]

    def adding(self, words: Dictionary) -> Self:
        """With these pronunciations in the lexicon, unchecked, and the language model as it is."""
        known = self.lexicon
        lexicon = known.plus(
            (word, said)
            for word, said in paused_like(known, words).entries()
            if all(said.phones != other.phones for other in known.get(word, ()))
        )
        return replace(self, acoustic_model=self.acoustic_model.for_words(lexicon), lexicon=lexicon)

    def guess(self, words: Collection[str]) -> Dictionary:
        """The likely pronunciations of those `words` that can be said with the system's phones."""
        if (spelling := self.spelling) is None and words:
            lexicon = without_pauses(self.lexicon) if self.acoustic_model.rules else self.lexicon
            with naming(self.source):
                spelling = g2p_for(lexicon, self.source)
        return guess_words(words, spelling, self.phones) if spelling else Dictionary()

    def code(self, speech: Speech) -> SpeechFeatures:
        """The features that the acoustic model takes."""
        sound = self._sound(speech)
        return SpeechFeatures(self.acoustic_model.features(sound.read(), sound.name), sound.length)

    def recognition(self, level: Level = "words") -> SystemSearch:
        """The search, which is built once."""
        if level not in self._searches:
            self._searches[level] = search_for(self, DETAILS[level])
        return self._searches[level]

    @cached_property
    def aligner(self) -> Aligner:
        """What `align` and `htkpy align` both run."""
        stressed = stressed_english if Path(self.source).name == ENGLISH_DICTIONARY else None
        words = KnownWords(self.lexicon, self.guess, self.source, stressed)
        return Aligner(self.acoustic_model.for_aligning, words, self.silence)

    @cached_property
    def decoder(self) -> Decoder:
        """The static search, set for recognition. Its dictionary has the word for a pause."""
        model, beam = self.acoustic_model, self.beam
        words = self.silence.with_pause(self.lexicon) if self.silence else self.lexicon
        states = round(self.max_active * model.hmms.states_per_model)
        return Decoder(
            model.hmms,
            words,
            weights=self.weights,
            pruning=Pruning(beam, beam, 3 * beam, states),
            contexts=model.rules or model.contexts,
        )

    @cached_property
    def language_model(self) -> LanguageModel | None:
        """`language`, read if it is a file, with the words that were added."""
        model = _read_language(self.language) if isinstance(self.language, Path) else self.language
        return with_unigrams(model, self.added_words) if isinstance(model, NGramStore) else model

    @property
    def models(self) -> ModelSet:
        """The Gaussians. Raises `UnsupportedError` for a network."""
        return gaussians_of(self.acoustic_model, "given as a model set").models

    @property
    def contexts(self) -> ContextTable:
        """The model of each phone in each context."""
        return self.acoustic_model.contexts

    @cached_property
    def phones(self) -> frozenset[str]:
        """The names that a pronunciation may use."""
        return frozenset(self.contexts.phones)

    @property
    def beam(self) -> float:
        return self.acoustic_model.beam

    @property
    def max_active(self) -> int:
        return self.acoustic_model.max_active

    @property
    def frame_rate(self) -> float:
        """Frames a second."""
        return TICKS_PER_SECOND / self.acoustic_model.front_end.period

    @cached_property
    def _searches(self) -> dict[Level, SystemSearch]:
        return {}

    @cached_property
    def _rated(self) -> list["System"]:
        return []

    def _without_stress(self, words: Dictionary) -> Dictionary:
        plain = {phone: own_phone(phone, self.phones) or phone for phone in words.phones()}
        return Dictionary(
            (word, said._replace(phones=tuple(map(plain.__getitem__, said.phones))))
            for word, said in words.entries()
        )

    def _sound(self, speech: Speech) -> Sound:
        return Sound(speech, self.acoustic_model.front_end.rate)

    def __repr__(self) -> str:
        states = self.acoustic_model.hmms.topologies.states.max() + 1
        return f"<System of {states:,} states and {len(self.lexicon):,} words>"


def _read_language(path: Path) -> LanguageModel:
    if path.name == ENGLISH_LANGUAGE_MODEL:
        return read_english_language_model(path)
    from htkpy.formats.detection import format_of
    from htkpy.formats.language_models import read_language_model

    if (form := format_of(path)).kind != "lattice":
        return read_language_model(path)
    network: Lattice = form.read(path)
    with naming(path):
        return network.flattened()


def _only(results: Sequence[Tiers | HtkpyError]) -> Tiers:
    if isinstance(results[0], HtkpyError):
        raise results[0]
    return results[0]
