"""Aligns and transcribes audio with a trained system."""

import re
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, reduce
from operator import add
from threading import Lock
from typing import Literal, TypeAlias

from htkpy._types import StrPath
from htkpy.coding.loader import SpeechLoader
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import split_context
from htkpy.data.lattice import Lattice
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features
from htkpy.data.tiers import PAUSE, Interval, Tier, Tiers
from htkpy.decode.decoder import Decoder
from htkpy.decode.hypothesis import Hypothesis, ModelSpan, WordSpan
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import FormatError, HtkpyError, naming
from htkpy.formats.anything import read
from htkpy.formats.detection import detect_format
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.htk.config import Config, read_config
from htkpy.formats.htk.dictionary import read_model_list
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.htk.slf import read_lattice
from htkpy.graph.network import Weights
from htkpy.graph.state_graph import Detail, StateGraph
from htkpy.hmm.assembly import assemble_models
from htkpy.lm.networks import word_loop
from htkpy.system.adapter_files import read_adapter
from htkpy.system.context_settings import context_rules_of
from htkpy.system.folder import System, find_system

Speech: TypeAlias = StrPath | Audio | Features
Level: TypeAlias = Literal["words", "phones", "states"]

_DETAILS = {"words": Detail.WORDS, "phones": Detail.MODELS, "states": Detail.STATES}
_MARKS = ("<s>", "SENT-START", "!ENTER", PAUSE)
_SILENCES = ("sil", "SIL", "pau", "h#")
_SHORT_PAUSES = ("sp", "SP")


class Recogniser:
    """A trained system, ready for audio. Threads may share one.

        recogniser = Recogniser.load("runs/swu-recognition/thesis-70")
        recogniser.transcribe("news.wav")["words"].names
        htkpy.write("news.TextGrid", recogniser.align("news.wav", ["YES", "NO"]))

    Speech is a file, Audio or Features. The result has a tier for each level from `words` down to
    `level`, and silence is a gap between words. `NoPathError` says that no path fits the speech.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        files = {path: read_model_file(path) for path in system.models}
        listed = read_model_list(system.model_list) if system.model_list else None
        models = assemble_models(files, listed)
        self._config = reduce(add, map(read_config, system.configs), Config())
        self._adapter = read_adapter(system.models[-1], listed)
        kind = Config.of(TARGETKIND=str((self._adapter or models).kind.in_memory()))
        self._loader = SpeechLoader.from_config(self._config + kind, "HTK")
        self.dictionary, _ = read_any_dictionary(system.dictionary)
        marks = (self.dictionary[word][0].phones for word in _MARKS if word in self.dictionary)
        self._silence = next(marks, ()) or tuple(name for name in _SILENCES if name in models)[:1]
        self._quiet = {*self._silence, *_SILENCES, *_SHORT_PAUSES}
        if self._silence and PAUSE not in self.dictionary:
            pause = PAUSE, Pronunciation(self._silence, "")
            self.dictionary = Dictionary([*self.dictionary.entries(), pause])
        self.decoder = Decoder(
            models,
            self.dictionary,
            weights=Weights(system.scale, system.penalty),
            contexts=context_rules_of(self._config),
        )
        most = round(system.max_active * self.decoder.acoustics.states_per_model)
        self.decoder.pruning = Pruning(system.beam, system.beam, 3 * system.beam, most)
        self._aligner = copy(self.decoder)
        self._aligner.weights = Weights()
        self._aligner.pruning = Pruning(system.beam, 4 * system.beam, 20 * system.beam)
        self._graphs: dict[Level, StateGraph] = {}
        self._compiling = Lock()

    @classmethod
    def load(
        cls,
        path: StrPath,
        *,
        config: StrPath | None = None,
        dictionary: StrPath | None = None,
        model_list: StrPath | None = None,
        network: StrPath | None = None,
    ) -> "Recogniser":
        """From an experiment's folder, a folder of HTK's files, or a master macro file."""
        configs = [config] if config else []
        return cls(find_system(path, (), configs, dictionary, model_list, network))

    def align(self, speech: Speech, words: Sequence[str], level: Level = "phones") -> Tiers:
        """Where each of `words` is said. There may be silence before, between and after them."""
        return _only(self.decode_speaker([speech], [words], level))

    def transcribe(self, speech: Speech, level: Level = "words") -> Tiers:
        return _only(self.decode_speaker([speech], None, level))

    def decode_speaker(
        self,
        speeches: Sequence[Speech],
        transcripts: Sequence[Sequence[str]] | None = None,
        level: Level = "words",
    ) -> list[Tiers | NoPathError]:
        """Transcribe one speaker's recordings, or align them with their `transcripts`.

        An `adaptive` system learns the speaker from all of them, so it does better with more.
        """
        if transcripts is None:
            decoder, graphs = self.decoder, [self._graph(level)] * len(speeches)
        else:
            decoder = self._aligner
            graphs = [decoder.compile(self._chain(words), _DETAILS[level]) for words in transcripts]
        coded = [self._features(speech) for speech in speeches]
        frames = [features.frames for features, _ in coded]
        if self._adapter and any(map(len, frames)):
            decoder, frames = self._adapter.adapter.adapt(decoder, frames, graphs)
        results: list[Tiers | NoPathError] = []
        for (features, length), part, graph in zip(coded, frames, graphs, strict=True):
            try:
                if not len(part):
                    raise NoPathError("it is shorter than one frame")
                found = decoder.recognise(part, graph)
            except NoPathError as error:
                results.append(error)
            else:
                printed = transcripts is None
                results.append(self._tiers(found, features.period, length, level, printed=printed))
        return results

    @property
    def adaptive(self) -> bool:
        return self._adapter is not None

    def _graph(self, level: Level) -> StateGraph:
        with self._compiling, naming(self.system.network or self.system.dictionary):
            if level not in self._graphs:
                self._graphs[level] = self.decoder.compile(self._network, _DETAILS[level])
        return self._graphs[level]

    def _features(self, speech: Speech) -> tuple[Features, int]:
        """What the models or their adapter take, and the length of the speech in ticks."""
        name = "the speech" if isinstance(speech, Audio | Features) else str(speech)
        content = speech if isinstance(speech, Audio | Features) else self._read(speech)
        if isinstance(content, Features):
            length = len(content) * content.period
        elif not self._config.scope("HPARM").find("TARGETRATE"):
            cause = "the configuration has no TARGETRATE, so it does not say how audio is coded"
            raise HtkpyError(f"{name}: {cause}. Give HCopy's configuration with --config.")
        else:
            length = round(content.seconds * TICKS_PER_SECOND)
            content = _resampled(content, self._rate or content.rate)
        features = self._loader.convert(content, ScriptEntry(name, name))
        assert isinstance(features, Features)
        wanted = self.decoder.acoustics.models.vector_size
        if self._adapter:
            wanted = self._adapter.adapter.projection.input_size
        if (width := features.frames.shape[1]) != wanted:
            cause = f"has {width} values a frame, but the models take {wanted}"
            raise HtkpyError(f"{name}: {cause}. Is this the configuration they were trained with?")
        return features, length

    @property
    def frame_rate(self) -> float:
        return TICKS_PER_SECOND / (self._loader.front_end.period or 100_000)

    @property
    def _rate(self) -> float | None:
        period = self._loader.reader.period
        return self.system.sample_rate or (TICKS_PER_SECOND / period if period > 0 else None)

    def _read(self, path: StrPath) -> Audio | Features:
        form = detect_format(path)
        content = read(path, form, **({"rate": self._rate} if form == "pcm" else {}))
        if not isinstance(content, Audio | Features):
            raise FormatError(path, f"expected audio or HTK features, found the format {form}")
        return content

    @cached_property
    def _network(self) -> Lattice:
        if self.system.network:
            return read_lattice(self.system.network)
        words = [w for w, p in self.dictionary.entries() if not self._quiet.issuperset(p.phones)]
        pause = PAUSE if self._silence else None
        return word_loop([*dict.fromkeys(words), *filter(None, [pause])], pause, pause)

    def _chain(self, words: Sequence[str]) -> Lattice:
        if isinstance(words, str):
            words = words.split()
        if not self._silence:
            return Lattice.chain(words)
        # Odd nodes are the silences, which a path may step over.
        nodes = [None, *(name for word in (*words, None) for name in (PAUSE, word))]
        arcs = [(at, at + 1, 0.0) for at in range(len(nodes) - 1)]
        skips = range(0, len(nodes) - 2, 2)
        if self.decoder.expander.cross_word or not words:  # the outer phones need a context
            skips = skips[1:-1]
        arcs += [(at, at + 2, 0.0) for at in skips]
        return Lattice.from_arcs(nodes, arcs)

    def _phones(self, word: WordSpan) -> Iterator[tuple[str, ModelSpan]]:
        """By the dictionary's names, since a tied model may be named after another phone."""
        names = [split_context(phone)[1] for phone in word.pronunciation.phones]
        if self._adapter and self.decoder.expander.cross_word:  # these say their place in the word
            names = [re.sub("_[BIES]$", "", name) for name in names]
        return zip(names, word.models, strict=False)

    def _tiers(
        self, found: Hypothesis, period: int, length: int, level: Level, *, printed: bool
    ) -> Tiers:
        def interval(name: str, start: int, end: int, score: float) -> Interval:
            return Interval(name, start * period, end * period, score)

        words, phones, states = [], [], []
        for word in found.spans:
            timed = [(name, model) for name, model in self._phones(word) if model.start < model.end]
            phones += [interval(name, *model[1:4]) for name, model in timed]
            states += [interval(f"s{s.number}", *s[1:]) for _, model in timed for s in model.states]
            spoken = [model for name, model in timed if name not in self._quiet]
            start, end = (spoken[0].start, spoken[-1].end) if spoken else (word.start, word.end)
            silent = self._quiet.issuperset(word.pronunciation.phones)
            if not silent and (name := word.output if printed else word.word):
                words.append(interval(name, start, end, word.acoustic))
        tiers = map(Tier, _DETAILS, map(tuple, (words, phones, states)))
        kept = tuple(tiers)[: list(_DETAILS).index(level) + 1]
        return Tiers(kept, 0, max(length, found.frame_count * period))


def _only(results: Sequence[Tiers | NoPathError]) -> Tiers:
    if isinstance(results[0], NoPathError):
        raise results[0]
    return results[0]


def _resampled(audio: Audio, rate: float) -> Audio:
    if abs(audio.rate / rate - 1) < 0.002:  # HTK's periods are rounded
        return audio
    from scipy.signal import resample_poly

    ratio = Fraction(rate / audio.rate).limit_denominator(1000)
    samples = resample_poly(audio.samples, ratio.numerator, ratio.denominator)
    return replace(audio, samples=samples.astype("float32"), rate=rate)
