"""Synthetic Arabic speech from eSpeak NG, written as a corpus with Sphinx's alignments."""

import io
import json
import re
import subprocess
import sys
import zlib
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy.corpus.corpus import SYNTHETIC_MARK
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.signals import Audio
from htkpy.data.words import shadda_first
from htkpy.errors import HtkpyError
from htkpy.formats.audio import write_audio
from htkpy.formats.sphinx.dictionary import write_sphinx_dictionary
from htkpy.formats.sphinx.segments import Segment, write_segments
from htkpy.formats.sphinx.transcripts import write_fileids, write_transcripts
from htkpy.formats.text import write_lines

_RATE = 16_000
_FRAMES_PER_SECOND = 100
_HALF_OVERLAP = 0.0075
"""A 25 ms window starts this long before the 10 ms that its frame stands for."""
_ECHO = 0.7
"""The amplitude of all of a room's echoes together, against that of the direct sound."""
# eSpeak's phonemes in the phone set of Nahar's Table 4-1.
_PHONES = dict(
    pair.split("=")
    for pair in """a=AE a.=AH i=IH i.=IX u=UH u.=UX ?=E b=B t=T T=TH dZ=JH H=HH X=KH d=D D=DH
    R=R r=R z=Z s=S S=SH s[=SS dH=DD t[=TT Z=DH2 A=AI Q=GH f=F q=Q k=K l=L m=M n=N h=H
    w=W j=Y""".split()  # noqa: SIM905
)
_LONG = {"AE": "AE:", "AH": "AH:", "IH": "IY", "IX": "IY", "UH": "UW", "UX": "UW"}
_DIPHTHONGS = {"UH": "AW", "UX": "AW", "IH": "AY", "IX": "AY"}
# eSpeak's events do not tell long vowels from short ones, but the spelling does.
_VOWEL = re.compile("(آ|َ[اى](?!ل[ْ]|.ّ)|ِي(?![ً-ّ])|ُو(?![ً-ّ]))|^ا|[ً-ِ]")


class Voice(NamedTuple):
    """An eSpeak variant such as `m3`, its words a minute, and its pitch from 0 to 99."""

    variant: str
    rate: int = 175
    pitch: int = 50


class Reading(NamedTuple):
    """What one speaker says."""

    speaker: str
    voice: Voice
    sentences: Sequence[Sequence[str]]
    noise_db: float = 30.0
    """How far the white noise lies below the speech."""
    reverberation: float = 0.0
    """The seconds in which the room's echoes fall by 60 dB."""

    def ids(self) -> list[str]:
        return [f"{self.speaker}_{number:04}" for number in range(1, len(self.sentences) + 1)]


class Speech(NamedTuple):
    """`phones` has each word's phones as (name, start in seconds). `end` closes the last."""

    audio: Audio
    phones: list[list[tuple[str, float]]]
    end: float


def synthesise(sentences: Sequence[Sequence[str]], voice: Voice) -> Iterator[Speech]:
    """Speak diacritized sentences, given as words. The same call gives the same samples."""
    if find_spec("espeakng_loader") is None:
        raise HtkpyError(
            "synthetic speech needs the package espeakng-loader, which some platforms lack. "
            "Install it, or name a corpus of your own with --corpus."
        )
    # eSpeak loses a vowel that comes before its shadda, as it does in NFC.
    texts = [shadda_first(" ".join(words)) for words in sentences]
    request = {"voice": voice.variant, "rate": voice.rate, "pitch": voice.pitch, "sentences": texts}
    script = Path(__file__).with_name("espeak_process.py")
    done = subprocess.run(
        [sys.executable, "-P", script], input=json.dumps(request).encode(), capture_output=True
    )
    if done.returncode:
        cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise HtkpyError(f"eSpeak NG failed: {cause or f'exit status {done.returncode}'}")
    stream = io.BytesIO(done.stdout)
    for text in texts:
        header = json.loads(stream.readline())
        samples = np.frombuffer(stream.read(header["bytes"]), np.int16).astype(np.float32)
        yield _timed(text, Audio(samples, header["rate"]), header["events"])


def _timed(text: str, audio: Audio, events: list[tuple[int, int | str]]) -> Speech:
    words = text.split()
    positions = [match.start() for match in re.finditer(r"\S+", text)]
    spoken: list[list[tuple[str, float]]] = [[] for _ in words]
    word, word_start, end = 0, 0, audio.seconds
    for sample, what in events:
        if isinstance(what, int):
            word, word_start = max(bisect_right(positions, what) - 1, word), sample
        elif name := _PHONES.get(what.strip("',:")):
            # A stop's event comes at its burst, but its closure belongs to the word too.
            spoken[word].append((name, (sample if spoken[word] else word_start) / audio.rate))
            end = audio.seconds
        elif what.startswith("_"):
            end = min(end, sample / audio.rate)
    return Speech(audio, [_tidy(*pair) for pair in zip(words, spoken, strict=True)], end)


def _tidy(word: str, spoken: list[tuple[str, float]]) -> list[tuple[str, float]]:
    """Join doubled consonants and diphthongs, and mark long vowels."""
    phones: list[tuple[str, float]] = []
    for name, start in spoken:
        previous = phones[-1][0] if phones else None
        if previous in ("AE", "AH") and name in _DIPHTHONGS:
            phones[-1] = _DIPHTHONGS[name], phones[-1][1]
        elif name != previous:
            phones.append((name, start))
    vowels = [at for at, (name, _) in enumerate(phones) if name in (*_LONG, "AW", "AY")]
    if len(spelt := _VOWEL.findall(word)) == len(vowels):
        for at, long in zip(vowels, spelt, strict=True):
            name, start = phones[at]
            phones[at] = _LONG.get(name, name) if long else name, start
    return phones


def write_synthetic_corpus(
    folder: Path, name: str, parts: Mapping[str, Sequence[Reading]], executor: Executor
) -> None:
    """`parts` are `train`, `test` and optionally `dev`. The lists in `etc/` are written last."""
    write_lines(
        folder / SYNTHETIC_MARK, ["This is synthetic speech, made by htkpy with eSpeak NG."]
    )
    everyone = [reading for part in parts.values() for reading in part]
    spoken = set().union(*executor.map(_record, folder, everyone, shard_size=1))
    dictionary = Dictionary((word, Pronunciation(phones)) for word, phones in sorted(spoken))
    write_sphinx_dictionary(folder / f"etc/{name}.dic", dictionary)
    write_lines(folder / f"etc/{name}.phone", sorted([*dictionary.phones(), "SIL"]))
    write_lines(folder / f"etc/{name}.filler", ["<s> SIL", "</s> SIL", "<sil> SIL"])
    for part, readings in parts.items():
        transcripts = {
            utterance: ["<s>", *words, "</s>"]
            for reading in readings
            for utterance, words in zip(reading.ids(), reading.sentences, strict=True)
        }
        write_transcripts(folder / f"etc/{name}_{part}.transcription", transcripts)
        fileids = (f"{r.speaker}/{utterance}" for r in readings for utterance in r.ids())
        write_fileids(folder / f"etc/{name}_{part}.fileids", fileids)


def _record(folder: Path, reading: Reading) -> set[tuple[str, tuple[str, ...]]]:
    """Write one speaker's audio and alignments. Returns the pronunciations that were used."""
    rng = np.random.default_rng(zlib.crc32(reading.speaker.encode()))
    pronunciations = set()
    speeches = synthesise(reading.sentences, reading.voice)
    for name, words, speech in zip(reading.ids(), reading.sentences, speeches, strict=True):
        for word, phones in zip(words, speech.phones, strict=True):
            if not phones:
                raise HtkpyError(f"eSpeak NG says nothing for '{word}' in '{' '.join(words)}'")
            pronunciations.add((word, tuple(phone for phone, _ in phones)))
        lead, tail = rng.uniform(0.15, 0.3, 2)
        audio = _in_a_room(speech.audio, lead, tail, reading, rng)
        write_audio(folder / f"wav/{reading.speaker}/{name}.wav", audio)
        frames = int((audio.seconds - 2 * _HALF_OVERLAP) * _FRAMES_PER_SECOND)
        word_segments, phone_segments = _segments(words, speech, lead, frames)
        write_segments(folder / f"wdseg/{name}.wdseg", word_segments, "Word")
        write_segments(folder / f"phseg/{name}.phseg", phone_segments, "Phone")
    return pronunciations


def _in_a_room(
    audio: Audio, lead: float, tail: float, reading: Reading, rng: np.random.Generator
) -> Audio:
    """Resample, add quiet before and after, and add echoes and noise."""
    from scipy.signal import fftconvolve, resample_poly

    samples = 0.7 * resample_poly(audio.samples, _RATE, round(audio.rate))
    noise = samples.std() * 10 ** (-reading.noise_db / 20)
    samples = np.pad(samples, (round(lead * _RATE), round(tail * _RATE)))
    if length := round(reading.reverberation * _RATE):
        echoes = rng.normal(size=length) * np.logspace(0, -3, length)
        late = fftconvolve(samples, echoes / np.linalg.norm(echoes))[: len(samples)]
        samples = (samples + _ECHO * late) / (1 + _ECHO)
        noise /= 1 + _ECHO
    return Audio((samples + rng.normal(0, noise, len(samples))).astype(np.float32), _RATE)


def _segments(
    words: Sequence[str], speech: Speech, lead: float, frames: int
) -> tuple[list[Segment], list[Segment]]:
    """Word and phone segments. Scores are zero, since no model made these."""
    names = ["SIL", *(name for phones in speech.phones for name, _ in phones), "SIL"]
    edges = [0]
    for time in (*(start for phones in speech.phones for _, start in phones), speech.end):
        edges.append(max(round((lead + time - _HALF_OVERLAP) * _FRAMES_PER_SECOND), edges[-1] + 1))
    edges.append(max(frames, edges[-1] + 1))
    word_segments = [Segment(0, edges[1] - 1, 0, "<s>")]
    phone_segments = [word_segments[0]._replace(name="SIL")]
    at = 1
    for word, count in zip(words, map(len, speech.phones), strict=True):
        word_segments.append(Segment(edges[at], edges[at + count] - 1, 0, word))
        for position in "s" if count == 1 else f"b{'i' * (count - 2)}e":
            contexts = names[at - 1], names[at + 1], position
            phone_segments.append(Segment(edges[at], edges[at + 1] - 1, 0, names[at], *contexts))
            at += 1
    last = Segment(edges[at], edges[-1] - 1, 0, "</s>")
    return [*word_segments, last], [*phone_segments, last._replace(name="SIL")]
