"""Aligns and transcribes audio with a trained system."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, reduce
from operator import add
from typing import Literal, TypeAlias

from htkpy._types import StrPath
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import split_context
from htkpy.data.lattice import Lattice
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features
from htkpy.data.tiers import PAUSE, Interval, Tier, Tiers
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph import Detail, StateGraph
from htkpy.decode.hypothesis import Hypothesis, ModelSpan, WordSpan
from htkpy.decode.network import Weights
from htkpy.decode.pruning import Pruning
from htkpy.decode.spelling import ContextRules
from htkpy.errors import FormatError, HtkpyError, naming
from htkpy.formats.anything import read
from htkpy.formats.detection import detect_format
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.htk.config import Config, read_config
from htkpy.formats.htk.dictionary import read_model_list
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.htk.slf import read_lattice
from htkpy.hmm.assembly import assemble_models
from htkpy.lm.networks import word_loop
from htkpy.tools.speech_files import SpeechLoader
from htkpy.tools.systems import System, find_system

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
        kind = Config.of(TARGETKIND=str(models.kind.in_memory()))
        self._loader = SpeechLoader.from_config(self._config + kind, "HTK")
        self.dictionary, _ = read_any_dictionary(system.dictionary)
        marks = (self.dictionary[word][0].phones for word in _MARKS if word in self.dictionary)
        self._silence = next(marks, ()) or tuple(name for name in _SILENCES if name in models)[:1]
        self._quiet = {*self._silence, *_SILENCES, *_SHORT_PAUSES}
        if self._silence and PAUSE not in self.dictionary:
            pause = PAUSE, Pronunciation(self._silence, "")
            self.dictionary = Dictionary([*self.dictionary.entries(), pause])
        size = sum(len(model.states) for model in models.models.values()) / len(models.models)
        self.decoder = Decoder(
            models,
            self.dictionary,
            weights=Weights(system.scale, system.penalty),
            pruning=Pruning(
                system.beam, system.beam, 2 * system.beam, round(system.max_active * size)
            ),
            contexts=_context_rules(self._config.scope("HNET")),
        )
        self._aligner = copy(self.decoder)
        self._aligner.weights = Weights()
        self._aligner.pruning = Pruning(system.beam, 4 * system.beam, 20 * system.beam)
        self._graphs: dict[Level, StateGraph] = {}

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
        features, length = self.features(speech)
        graph = self._aligner.compile(self._chain(words), _DETAILS[level])
        found = self._aligner.recognise(features.frames, graph)
        return self._tiers(found, features.period, length, level, printed=False)

    def transcribe(self, speech: Speech, level: Level = "words") -> Tiers:
        features, length = self.features(speech)
        found = self.decoder.recognise(features.frames, self.graph(level))
        return self._tiers(found, features.period, length, level, printed=True)

    def graph(self, level: Level) -> StateGraph:
        """The compiled network. Call it once before threads transcribe."""
        if level not in self._graphs:
            with naming(self.system.network or self.system.dictionary):
                self._graphs[level] = self.decoder.compile(self._network, _DETAILS[level])
        return self._graphs[level]

    def features(self, speech: Speech) -> tuple[Features, int]:
        """What the models take, and the length of the speech in ticks."""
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
        arcs += [(at, at + 2, 0.0) for at in range(0, len(nodes) - 2, 2) if words]
        return Lattice.from_arcs(nodes, arcs)

    def _tiers(
        self, found: Hypothesis, period: int, length: int, level: Level, *, printed: bool
    ) -> Tiers:
        def interval(name: str, start: int, end: int, score: float) -> Interval:
            return Interval(name, start * period, end * period, score)

        words, phones, states = [], [], []
        for word in found.spans:
            timed = [(name, model) for name, model in _phones(word) if model.start < model.end]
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


def _phones(word: WordSpan) -> Iterator[tuple[str, ModelSpan]]:
    """By the dictionary's names, since a tied model may be named after another phone."""
    names = (split_context(phone)[1] for phone in word.pronunciation.phones)
    return zip(names, word.models, strict=False)


def _context_rules(config: Config) -> ContextRules:
    return ContextRules(
        allow=config.flag("ALLOWCXTEXP", True),
        force=config.flag("FORCECXTEXP", False),
        cross_word=config.flag("ALLOWXWRDEXP", False),
        left_biphones=config.flag("FORCELEFTBI", False),
        right_biphones=config.flag("FORCERIGHTBI", False),
        free_boundary=config.flag("CFWORDBOUNDARY", True),
    )


def _resampled(audio: Audio, rate: float) -> Audio:
    if abs(audio.rate / rate - 1) < 0.002:  # HTK's periods are rounded
        return audio
    from scipy.signal import resample_poly

    ratio = Fraction(rate / audio.rate).limit_denominator(1000)
    samples = resample_poly(audio.samples, ratio.numerator, ratio.denominator)
    return replace(audio, samples=samples.astype("float32"), rate=rate)
