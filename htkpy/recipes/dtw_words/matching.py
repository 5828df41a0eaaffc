"""The stages of `dtw-words`: its demo corpus, enrolment and matching."""

from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest
from pathlib import Path
from typing import Literal

import msgspec

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.corpus.corpus import Corpus, Utterance, speakers_of
from htkpy.corpus.synthesis import Reading, Voice, write_synthetic_corpus
from htkpy.data.vq import WordAnalysis, WordTemplates
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError, counted, some_of
from htkpy.formats.json_models import read_word_templates, write_word_templates
from htkpy.recipes.shared.recognition import write_hypotheses
from htkpy.system.training.settings import Count, NotNegative, Positive, Settings, Share, Whole
from htkpy.system.training.stages import Product, Step, logger
from htkpy.units.dtw.warping import dtw_align
from htkpy.units.dtw.word_templates import Match, enroll_words, match_word, word_frames

_DIGITS = "صِفْر وَاحِد اِثْنَان ثَلَاثَة أَرْبَعَة خَمْسَة سِتَّة سَبْعَة ثَمَانِيَة تِسْعَة"
_VARIANTS = {"train": ("m1", "m3", "f1", "f2"), "test": ("m7", "f4", "ed")}
_TAKES = ((130, 40), (200, 65), (160, 52))
"""Words a minute, and pitch."""


class AnalysisSettings(Settings, frozen=True):
    rate: Count
    window_ms: Positive
    shift_ms: Positive
    preemphasis: Share
    channels: Count
    low_frequency: NotNegative
    high_frequency: Positive
    cepstra: Count
    lifter: Whole
    c0_weight: NotNegative
    below_peak: Positive
    above_noise: NotNegative
    gap_ms: NotNegative
    margin_ms: NotNegative
    mean_share: Share


class TemplateSettings(Settings, frozen=True):
    speakers: Literal["same", "others"]
    codewords: Count
    most_takes: Count


class Enrolled(Product, frozen=True):
    """The sizes are means over the files."""

    files: dict[str, Path]
    """For each test speaker."""
    templates: float
    frames: float
    raw_bytes: float
    stored_bytes: float


class Matched(Product, frozen=True):
    words: dict[str, str]
    """For each utterance that matched anything."""
    example: str
    path: list[tuple[int, int]]
    """The warping of `example` to its nearest template."""


def last_takes(corpus: Corpus) -> list[Utterance]:
    """What is recognised: each test speaker's last take of each word that they said before.

    Where a take was set aside, that one is scored in its place.
    """
    lost = {(utterance.words, utterance.speaker) for utterance in corpus.lost}
    groups = _grouped((u for u in corpus.test if (u.words, u.speaker) not in lost), by_speaker=True)
    return [takes[-1] for takes in groups if len(takes) > 1] or [*corpus.test]


def enroll(step: Step, analysis: AnalysisSettings, settings: TemplateSettings) -> Enrolled:
    corpus, speakers = step.corpus, speakers_of(last_takes(step.corpus))
    if settings.speakers == "others":
        files = dict.fromkeys(speakers, step.folder / "everyone.json")
        sources = {step.folder / "everyone.json": _spread(corpus.train, settings.most_takes)}
    else:
        files = {name: step.folder / f"speaker-{n}.json" for n, name in enumerate(speakers, 1)}
        tested = {utterance.id for utterance in last_takes(corpus)}
        earlier = [utterance for utterance in corpus.test if utterance.id not in tested]
        if not earlier:
            raise HtkpyError(
                f"{corpus.folder}: no test speaker says a word twice, so none can be enrolled. "
                "Use --only independent."
            )
        sources = {
            path: _spread((u for u in earlier if u.speaker == name), settings.most_takes)
            for name, path in files.items()
        }
    chosen, sizes = WordAnalysis(**msgspec.structs.asdict(analysis)), []
    for path, utterances in sources.items():
        takes = [(u.words[0], frames) for u, frames in _analysed(step, utterances, chosen)]
        write_word_templates(path, made := enroll_words(takes, settings.codewords, chosen))
        sizes.append((len(takes), made.frame_count, made.raw_bytes, made.stored_bytes))
    return Enrolled(files, *(sum(column) / len(sizes) for column in zip(*sizes, strict=True)))


def match(step: Step, enrolled: Enrolled, slope: int) -> Matched:
    tests, words = last_takes(step.corpus), {}
    example, path = "", []
    for file in dict.fromkeys(enrolled.files.values()):
        templates = read_word_templates(file)
        own = _analysed(
            step, [u for u in tests if enrolled.files[u.speaker] == file], templates.analysis
        )
        nearest = step.executor.map(_nearest, (templates, slope), [frames for _, frames in own])
        for (utterance, frames), found in zip(own, nearest, strict=True):
            if found:
                words[utterance.id] = str(found.word)
                if not example:
                    template = templates.codebook[templates.strings[found.template]]
                    example, path = utterance.id, dtw_align(frames, template, slope).path.tolist()
    if lost := [utterance.id for utterance in tests if utterance.id not in words]:
        logger.warning("%s matched no template: %s", counted(len(lost), "take"), some_of(lost))
    spelt = {word: word for u in step.corpus.utterances for word in u.words}
    write_hypotheses(
        step.folder / "hyp.txt",
        [*tests, *step.corpus.lost],
        {name: [spelt[w]] for name, w in words.items()},
    )
    return Matched(words, example, path)


def _nearest(job: tuple[WordTemplates, int], frames: Floats) -> Match | None:
    return next(iter(match_word(frames, *job)), None)


def _grouped(utterances: Iterable[Utterance], *, by_speaker: bool) -> list[list[Utterance]]:
    """The takes of each word."""
    groups: dict[object, list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault((utterance.words, by_speaker and utterance.speaker), []).append(utterance)
    return [*groups.values()]


def _spread(utterances: Iterable[Utterance], most: int) -> list[Utterance]:
    """Up to `most` takes of each word: every speaker's first before anyone's second."""
    chosen = []
    for takes in _grouped(utterances, by_speaker=False):
        rounds = zip_longest(*_grouped(takes, by_speaker=True))
        chosen += [*filter(None, chain.from_iterable(rounds))][:most]
    return chosen


def _analysed(
    step: Step, utterances: Sequence[Utterance], analysis: WordAnalysis
) -> list[tuple[Utterance, Floats]]:
    """A recording that is silent or too short is left out, unless all are."""
    found = [*zip(utterances, step.executor.map(_frames, analysis, utterances), strict=True)]
    causes = [f"{u.audio}: {result}" for u, result in found if isinstance(result, str)]
    if causes and len(causes) == len(found):
        raise HtkpyError(causes[0])
    for cause in causes:
        logger.warning("left out %s", cause)
    return [(utterance, result) for utterance, result in found if not isinstance(result, str)]


def _frames(analysis: WordAnalysis, utterance: Utterance) -> Floats | str:
    audio = utterance.read_audio()
    try:
        return word_frames(audio, analysis)
    except HtkpyError as error:
        return str(error)


def require_isolated_words(corpus: Corpus) -> None:
    if others := [u for u in corpus.train + corpus.test if len(u.words) != 1]:
        raise FormatError(
            others[0].place,
            f"has {counted(len(others[0].words), 'word')}, but dtw-words needs isolated words",
        )


class _Take(Reading):
    def ids(self) -> list[str]:
        return [f"{name}_{self.voice.rate}wpm" for name in super().ids()]


def write_word_demo(folder: Path, executor: Executor) -> None:
    """Synthetic voices say the digits, each at three speeds."""
    words = [(canonical(word),) for word in _DIGITS.split()]
    parts = {
        part: [_Take(f"synthetic-{v}", Voice(v, *take), words) for v in variants for take in _TAKES]
        for part, variants in _VARIANTS.items()
    }
    write_synthetic_corpus(folder, "demo", parts, executor)
