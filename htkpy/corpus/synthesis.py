"""Synthetic Arabic speech from eSpeak NG, with the times of its words and phones."""

import io
import json
import re
import subprocess
import sys
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htkpy.data.signals import Audio
from htkpy.data.words import shadda_first
from htkpy.errors import HtkpyError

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
    heard: list[list[tuple[str, float]]] = [[] for _ in words]
    word, word_start, end = 0, 0, audio.seconds
    for sample, what in events:
        if isinstance(what, int):
            word, word_start = max(bisect_right(positions, what) - 1, word), sample
        elif name := _PHONES.get(what.strip("',:")):
            # A stop's event comes at its burst, but its closure belongs to the word too.
            heard[word].append((name, (sample if heard[word] else word_start) / audio.rate))
            end = audio.seconds
        elif what.startswith("_"):
            end = min(end, sample / audio.rate)
    return Speech(audio, [_tidy(*pair) for pair in zip(words, heard, strict=True)], end)


def _tidy(word: str, heard: list[tuple[str, float]]) -> list[tuple[str, float]]:
    """Join doubled consonants and diphthongs, and mark long vowels."""
    phones: list[tuple[str, float]] = []
    for name, start in heard:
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
