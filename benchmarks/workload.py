"""Builds the benchmark's files: synthetic speech, tied triphones trained on it, and a bigram.

Everything is named relative to the workload's folder, which is the working folder.
"""

import io
import random
import sys
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from htkpy import Executor, HtkpyError, run_tool
from htkpy._shipped_files import render
from htkpy.arabic import phonetic_questions
from htkpy.arabic.script import is_arabic
from htkpy.corpus.synthesis import Reading, Voice, write_synthetic_corpus
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.ngram import END, START
from htkpy.formats import (
    read_dictionary,
    read_features,
    read_mlf,
    read_model_file,
    read_sphinx_dictionary,
    read_transcripts,
    write_dictionary,
    write_lattice,
    write_model_file,
    write_parameters,
    write_word_list,
)
from htkpy.formats.text import read_lines, write_lines, write_text
from htkpy.hmm.assembly import assemble_models
from htkpy.hmm.disassembly import model_file
from htkpy.hmm.topology import add_short_pause, flat_models, left_to_right
from htkpy.lexicon.silence import with_short_pauses
from htkpy.lm import word_loop
from htkpy.recipes.shared.recognition import write_names

CODING = """SOURCEFORMAT = WAV
TARGETKIND = MFCC_0
TARGETRATE = 100000.0
WINDOWSIZE = 250000.0
USEHAMMING = T
PREEMCOEF = 0.97
NUMCHANS = 26
NUMCEPS = 12
CEPLIFTER = 22
SAVEWITHCRC = F
"""
LARGE_VOCABULARY = 100_000
LONG_MINUTES = (10, 60)
_VOICES = ("m1", "m2", "m3", "m4", "m6", "f1", "f2", "f3", "linda", "john", "steph", "paul")
_TEST_VOICES = ("m5", "m7")
_WORDS_AN_HOUR = 5_500
_TEST_EVERY = 16
"""One sentence in this many is held out of the training speech and of the bigram."""
_TIED_STATES_THRESHOLD = 715.0
"""Times the root of the hours of speech. It gives about 1,000 states at six hours."""
_DATA = ("-C", "config", "-S", "train.scp")


def build(text: Path, hours: float) -> None:
    """Do the steps that the working folder lacks."""
    once("speech", lambda: _speak(_sentences(text), hours))
    once("features", _code)
    once("monophones", _train_monophones)
    once("triphones", lambda: _train_triphones(hours))
    once("bigram", _make_bigram)
    once("long recordings", _join_recordings)
    once("large dictionary", _invent_words)


def once(name: str, step: Callable[[], object]) -> None:
    """Run a step unless it has finished before."""
    if not (mark := Path("finished") / name).exists():
        print(f"building: {name}", file=sys.stderr)
        step()
        write_text(mark, "")


def lines_of(path: str | Path) -> list[str]:
    return [line for _, line in read_lines(path)]


def _tool(name: str, *arguments: str | float) -> None:
    run_tool(name, arguments, stdout=io.StringIO())


def _sentences(text: Path) -> list[list[str]]:
    """The Arabic words of each line, so that a line may begin with an id."""
    sentences = [[word for word in line.split() if is_arabic(word)] for line in lines_of(text)]
    if len(sentences := [words for words in sentences if words]) < 2 * _TEST_EVERY:
        raise HtkpyError(f"{text}: needs at least {2 * _TEST_EVERY} lines of diacritized Arabic")
    return sentences


def _speak(sentences: list[list[str]], hours: float) -> None:
    """The text is read again, by other voices, until there is enough."""
    count = round(hours * _WORDS_AN_HOUR * len(sentences) / sum(map(len, sentences)))
    sentences = sentences[: max(count // 2, 2 * _TEST_EVERY)]
    test = sentences[::_TEST_EVERY]
    rest = [words for words in sentences if words not in test]
    train = list(islice(cycle(rest), max(count - len(test), len(rest))))

    def readings(voices: Sequence[str], said: list[list[str]]) -> list[Reading]:
        shares = np.array_split(np.arange(len(said)), len(voices))
        return [
            Reading(name, Voice(name, 165 + 5 * (n % 5)), [said[at] for at in share])
            for n, (name, share) in enumerate(zip(voices, shares, strict=True))
        ]

    parts = {"train": readings(_VOICES, train), "test": readings(_TEST_VOICES, test)}
    write_synthetic_corpus(Path("corpus"), "bench", parts, Executor())


def _code() -> None:
    write_text("coding.config", CODING)
    write_text("config", "TARGETKIND = MFCC_0_D_A_Z\n")
    pairs = []
    for part in ("train", "test"):
        files = lines_of(f"corpus/etc/bench_{part}.fileids")
        pairs += [(f"corpus/wav/{file}.wav", f"mfc/{Path(file).name}.mfc") for file in files]
        write_lines(f"{part}.scp", (target for _, target in pairs[-len(files) :]))
        said = read_transcripts(f"corpus/etc/bench_{part}.transcription")
        spoken = {name: [w for w in words if w not in (START, END)] for name, words, *_ in said}
        write_names(Path(f"{part}.mlf"), spoken)
    write_lines("coding.scp", map(" ".join, pairs))
    Path("mfc").mkdir(exist_ok=True)
    _tool("HCopy", "-C", "coding.config", "-S", "coding.scp")


def _reestimate(folder: str, labels: str, names: str, passes: int, *options: str) -> None:
    for _ in range(passes):
        models = "-H", f"{folder}/hmmdefs", "-M", folder, names
        _tool("HERest", *_DATA, "-I", labels, "-t", 250.0, 150.0, 2000.0, *options, *models)


def _edit(folder: str, names: str, commands: Iterable[str], source: str | None = None) -> None:
    write_lines("edit.hed", commands)
    Path(folder).mkdir(exist_ok=True)
    _tool("HHEd", "-H", f"{source or folder}/hmmdefs", "-M", folder, "edit.hed", names)


def _train_monophones() -> None:
    dictionary = with_short_pauses(read_sphinx_dictionary("corpus/etc/bench.dic"))
    write_dictionary("dictionary", Dictionary(sorted(dictionary.entries(), key=lambda e: e[0])))
    write_word_list("monophones", dictionary.phones())
    write_text("proto", render("proto.j2", kind="MFCC_0_D_A_Z", width=39))
    Path("mono").mkdir(exist_ok=True)
    _tool("HCompV", *_DATA, "-f", 0.01, "-m", "-M", "mono", "proto")
    one = assemble_models({name: read_model_file(f"mono/{name}") for name in ("proto", "vFloors")})
    shapes = {phone: left_to_right(3) for phone in dictionary.phones() if phone != "sp"}
    flat = flat_models(shapes, one.kind, one.means[0], one.variances[0], one.variance_floor)
    write_model_file("mono/hmmdefs", model_file(add_short_pause(flat)))
    for pauses in (False, True):
        write_text("expand.led", render("expand.led.j2", pauses=pauses))
        _tool("HLEd", "-l", "*", "-d", "dictionary", "-i", "mono.mlf", "expand.led", "train.mlf")
        _reestimate("mono", "mono.mlf", "monophones", 1 if pauses else 3)
    _tool(
        *("HVite", *_DATA, "-a", "-m", "-o", "SWT", "-b", START, "-t", 250.0, 150.0, 2000.0),
        *("-I", "train.mlf", "-l", "*", "-y", "lab", "-i", "mono.mlf"),
        *("-H", "mono/hmmdefs", "dictionary", "monophones"),
    )
    aligned = read_mlf("mono.mlf").by_utterance()
    write_lines("train.scp", [file for file in lines_of("train.scp") if Path(file).stem in aligned])


def _word_internal(phones: Sequence[str]) -> list[str]:
    lefts, rights = ["", *(f"{p}-" for p in phones)], [*(f"+{p}" for p in phones[1:]), ""]
    return ["".join(parts) for parts in zip(lefts, phones, rights, strict=False)]


def spell_with_models() -> None:
    """The dictionary with triphones for phones, as HDMan's TC writes it."""
    entries = [
        (word, said._replace(phones=(*_word_internal(said.phones[:-1]), said.phones[-1])))
        for word, said in read_dictionary("dictionary").entries()
    ]
    write_dictionary("models.dictionary", Dictionary(entries))


def _spellings() -> list[tuple[str, ...]]:
    return [p.phones for _, p in read_sphinx_dictionary("corpus/etc/bench.dic").entries()]


def _train_triphones(hours: float) -> None:
    phones = [phone for phone in lines_of("monophones") if phone not in ("sil", "sp")]
    write_lines("tri.led", ["WB sp", "WB sil", "TC"])
    _tool("HLEd", "-l", "*", "-n", "triphones", "-i", "tri.mlf", "tri.led", "mono.mlf")
    every = {name for spelling in _spellings() for name in _word_internal(spelling)}
    write_word_list("all-triphones", sorted({*every, "sil", "sp"}))
    models = {p: f"(*-{p}+*,{p}+*,*-{p},{p})" for p in phones}
    ties = [f'TI "T_{phone}" {{{names}.transP}}' for phone, names in models.items()]
    _edit("tied", "monophones", ["CL triphones", *ties], source="mono")
    _reestimate("tied", "tri.mlf", "triphones", 1, "-s", "stats")
    script = ["RO 100.0 stats"]
    for name, members in phonetic_questions(phones).items():
        script.append(f'QS "L_{name}" {{{",".join(f"{phone}-*" for phone in members)}}}')
        script.append(f'QS "R_{name}" {{{",".join(f"*+{phone}" for phone in members)}}}')
    threshold = round(_TIED_STATES_THRESHOLD * hours**0.5)
    script += [
        f'TB {threshold} "{phone}_{state}_" {{{names}.state[{state}]}}'
        for phone, names in models.items()
        for state in (2, 3, 4)
    ]
    _edit("tied", "triphones", [*script, "AU all-triphones", "CO tiedlist"])
    for size in (2, 4, 8):
        _edit("tied", "tiedlist", [f"MU {size} {{*.state[2-4].mix}}"])
        _reestimate("tied", "tri.mlf", "tiedlist", 2)


def _make_bigram() -> None:
    words = list(read_dictionary("dictionary"))
    write_word_list("words", words)
    write_word_list("spoken-words", [word for word in words if word not in (START, END)])
    _tool("HLStats", "-b", "bigram", "-o", "-s", START, END, "spoken-words", "train.mlf")
    _tool("HBuild", "-n", "bigram", "-s", START, END, "words", "bigram.slf")


def _join_recordings() -> None:
    """Training utterances end to end, each with the mean of its own cepstra taken out."""
    said, sentences = read_mlf("train.mlf").by_utterance(), {}
    for minutes in LONG_MINUTES:
        parts, words, frames, files = [], [START], 0, cycle(lines_of("train.scp"))
        while frames < 6_000 * minutes:
            features = read_features(file := next(files))
            parts.append(features.frames - features.frames.mean(axis=0))
            words += [*said[Path(file).stem].names, START]
            frames += len(features.frames)
        write_parameters(f"long{minutes}.mfc", replace(features, frames=np.concatenate(parts)))
        sentences[f"long{minutes}"] = words
    write_names(Path("long.mlf"), sentences)


def _invent_words() -> None:
    """A word loop of the real words and many more, made by chaining the real triphones."""
    following: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for spelling in (spellings := _spellings()):
        padded = ("", "", *spelling, "")
        for at in range(len(spelling) + 1):
            following[padded[at : at + 2]].append(padded[at + 2])
    entries = list((real := read_dictionary("dictionary")).entries())
    rng, seen, words = random.Random(0), set(spellings), len(real)
    for _ in range(10 * LARGE_VOCABULARY):
        phones: tuple[str, ...] = ("", "")
        while phone := rng.choice(following[phones[-2:]]):
            phones += (phone,)
        if len(phones) <= 18 and phones[2:] not in seen:
            seen.add(phones[2:])
            entries.append((f"made{words}", Pronunciation((*phones[2:], "sp"))))
            if (words := words + 1) == LARGE_VOCABULARY:
                break
    write_dictionary("large.dictionary", large := Dictionary(entries))
    write_lattice("large.slf", word_loop([w for w in large if w not in (START, END)], START, END))
