"""`System`: everything that is needed to recognise or to align."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

from htkpy._runtime.executor import Executor
from htkpy._types import Floats, StrPath
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.ngram_store import NGramStore
from htkpy.data.tiers import Tiers
from htkpy.decode.dynamic.vocabulary import Vocabulary
from htkpy.decode.pruning import NoPathError
from htkpy.errors import HtkpyError, some_of
from htkpy.system.folder import read_parts, write_parts
from htkpy.system.front_end import Speech
from htkpy.system.manifest import Manifest, find_manifest
from htkpy.system.new_words import guess_words, with_lexicon
from htkpy.system.parts import Language, Parts
from htkpy.system.recognition import Recognition
from htkpy.system.searches import Found, best_path
from htkpy.system.spelling import spell_out
from htkpy.system.tiers import DETAILS, Level, tiers_of
from htkpy.system.transcription import transcribe_speakers


@dataclass(frozen=True, eq=False, repr=False)
class System(Parts):
    """A front end, acoustic models, a lexicon and a language model. Threads may share one.

        system = System.load("runs/swu-recognition/learned")
        system.transcribe("news.wav")["words"].names
        htkpy.write("news.TextGrid", system.align("news.wav", ["YES", "NO"]))
        system.with_words(["MAYBE"]).save("mine")

    Speech is a file, `Audio` at any rate, or `Features`. A result has a tier for each level from
    `words` down to `level`, with times in ticks of 100 ns. Silence is a gap between words.
    """

    @classmethod
    def load(
        cls,
        path: StrPath,
        *,
        config: StrPath | None = None,
        dictionary: StrPath | None = None,
        model_list: StrPath | None = None,
        network: StrPath | None = None,
    ) -> Self:
        """From `"english"`, a folder of htkpy's, HTK's or Sphinx's, or a master macro file.

        The other arguments replace what is found there. Raises `HtkpyError`, naming the file.
        """
        configs = [config] if config else []
        return cls.from_manifest(find_manifest(path, (), configs, dictionary, model_list, network))

    @classmethod
    def from_manifest(cls, manifest: Manifest) -> Self:
        """From the files that a `system.json` names."""
        parts = read_parts(manifest)
        return cls(**{field.name: getattr(parts, field.name) for field in fields(parts)})

    def save(self, folder: StrPath, *, force: bool = False) -> None:
        """Write all of the system into `folder`, which can then be moved.

        Raises `HtkpyError`, and writes nothing, if a file is in the way that htkpy did not write
        or that was changed since, unless `force` is given.
        """
        write_parts(Path(folder), self, force=force)

    def with_words(self, words: Dictionary | Iterable[str]) -> Self:
        """The system with more pronunciations, or with more words for its spelling model to say.

        A system that has no spelling model learns one from its dictionary.
        Raises `HtkpyError` for a word that cannot be said, or a phone that has no model.
        """
        if not isinstance(words, Dictionary):
            wanted = [word for word in listed_words(words) if word not in self.lexicon]
            words = spell_out(wanted, self.spelling) if self.spelling else guess_words(self, wanted)
            if unsaid := [w for w in wanted if w not in words or not self._has_phones(words[w][0])]:
                raise HtkpyError(f"cannot pronounce {some_of(unsaid)}. Give a dictionary of them.")
        system = with_lexicon(self, words, adding=True)
        system = replace(system, added_words=(*self.added_words, *words))
        system.decoder.expander.check(words)
        return system

    def with_language_model(self, language: Language | StrPath | None) -> Self:
        """The system with another n-gram model or word network, or with None for a word loop.

        One warning counts the words that only one of the lexicon and the model has.
        """
        given = Path(language) if isinstance(language, str | PathLike) else language
        system = replace(self, language=given)
        model = system.language_model
        if isinstance(model, NGramStore) and (lost := Vocabulary(self.lexicon, model).mismatch()):
            logging.getLogger("htkpy").warning("%s", lost)
        return system

    def transcribe(self, speech: Speech, level: Level = "words") -> Tiers:
        """The words that are said. Raises `NoPathError` if no path fits the speech."""
        return _only(self.decode_speaker([speech], None, level))

    def align(self, speech: Speech, words: Sequence[str], level: Level = "phones") -> Tiers:
        """Where each of `words` is said. Raises `NoPathError` if they do not fit the speech.

        A word that the dictionary lacks is guessed as by `with_words`, with a warning.
        """
        return _only(self.decode_speaker([speech], [words], level))

    def decode_speaker(
        self,
        speeches: Sequence[Speech],
        transcripts: Sequence[Sequence[str]] | None = None,
        level: Level = "words",
    ) -> list[Tiers | NoPathError]:
        """Transcribe one speaker's recordings, or align them with their `transcripts`.

        A system with an adapter learns the speaker from all of them, so it does better with more.
        """
        if transcripts is None:
            return transcribe_speakers(self.recognition(level).search, [speeches], Executor(1))
        coded = [self.code(speech) for speech in speeches]
        found = self._aligned([features.frames for features, _ in coded], transcripts, level)
        return [
            best
            if isinstance(best, NoPathError)
            else tiers_of(self, best, speech, level, printed=False)
            for best, speech in zip(found, coded, strict=True)
        ]

    def recognition(self, level: Level = "words") -> Recognition:
        """The search, which is built once."""
        if level not in self._recognitions:
            self._recognitions[level] = Recognition(self, DETAILS[level])
        return self._recognitions[level]

    @cached_property
    def _recognitions(self) -> dict[Level, Recognition]:
        return {}

    def _has_phones(self, said: Pronunciation) -> bool:
        """A rule of spelling may give a letter that training never met."""
        return not isinstance(self.spelling, str) or all(p in self.models for p in said.phones)

    def _aligned(
        self, frames: list[Floats], transcripts: Sequence[Sequence[str]], level: Level
    ) -> list[Found]:
        said = list(map(listed_words, transcripts))
        unknown = dict.fromkeys(w for words in said for w in words if w not in self.lexicon)
        system = self.with_words(unknown) if unknown else self
        for word in unknown:
            guess = " or ".join(f"'{' '.join(way.phones)}'" for way in system.lexicon[word])
            logging.getLogger("htkpy").warning(
                "'%s' is not in the dictionary, so it is guessed as %s", word, guess
            )
        aligner = system.aligner
        graphs = [aligner.compile(system.transcript_network(w), DETAILS[level]) for w in said]
        if self.adapter:
            aligner, frames = self.adapter.adapt(aligner, frames, graphs)
        return [best_path(g, (aligner, part)) for g, part in zip(graphs, frames, strict=True)]

    def __repr__(self) -> str:
        return f"<System of {self.models.state_count:,} states and {len(self.lexicon):,} words>"


def listed_words(words: Iterable[str]) -> list[str]:
    return words.split() if isinstance(words, str) else list(words)


def _only(results: Sequence[Tiers | NoPathError]) -> Tiers:
    if isinstance(results[0], NoPathError):
        raise results[0]
    return results[0]
