"""HLRescore: prune, rescore and search lattices."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.ngram_store import NGramStore
from htkpy.errors import HtkpyError, UnsupportedError, naming, some_of
from htkpy.formats.file_cache import read_or_recall
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.slf import read_lattice
from htkpy.lattice.merging import merge_duplicates
from htkpy.lattice.rescoring import rescore
from htkpy.lattice.sorted_lattice import END_MARKS, START_MARKS, SortedLattice
from htkpy.tools.call import Call, Tool
from htkpy.tools.hvite_output import RESULT_OPTIONS, LabelFormat, LatticeFormat
from htkpy.tools.label_files import LABEL_INPUT, LabelSource
from htkpy.tools.lattice_options import (
    ACOUSTIC_SCALE,
    Scales,
    in_time_order,
    language_model,
    lattice_file,
    seconds_of,
    sentence_words,
    with_probabilities,
)
from htkpy.tools.options import Option

_OPTIONS = (
    ACOUSTIC_SCALE,
    Option("c", "", "Print each lattice's statistics"),
    Option("d", "", "Take pronunciation probabilities from the dictionary"),
    Option("f", "", "Write the best path as labels"),
    Option("m", "s", "Merge the paths that have the same words; f and b do the same"),
    Option("n", "s", "Rescore with this n-gram model"),
    Option("t", "f [f]", "Prune first, with this beam and to this many arcs a second"),
    Option("u", "f [f]", "Prune last, in the same way"),
    Option("w", "", "Write the lattices"),
    Option("wn", "s", "Not supported: apply a word-pair network"),
    *RESULT_OPTIONS,
    *LABEL_INPUT,
)
_KEPT = ("UTTERANCE", "lmname", "vocab", "hmms")
"""The fields of a header that stay true."""
_PERIOD = 100_000
"""Lattices have no frames. Their times are written in hundredths of a second."""


class _Rescoring(NamedTuple):
    dictionary: Dictionary
    scales: Scales
    from_dictionary: bool
    beams: tuple[list[float], list[float]]
    model: NGramStore | None
    marks: tuple[str, str] | None
    merges: bool


def _run(call: Call) -> None:
    options = call.options
    dictionary, *names = call.split_arguments("a dictionary", more="a lattice")
    if "wn" in options:
        raise UnsupportedError("-wn is not supported. Use an n-gram model (-n).")
    if not any(letter in options for letter in "fwc"):
        raise HtkpyError("give at least one of -f (best path), -w (lattices) and -c (statistics)")
    labels, extension = LabelFormat(call), "lat" if "w" in options else None
    lattices = LatticeFormat(call, "", extension, "tvaldmnr")
    job, found, strangers = _job(call, dictionary), [], set[str]()
    for name, given in zip(names, _lattices(call, names), strict=True):
        with naming(name):
            lattice = _processed(job, _checked(given, job, dictionary))
            if "f" in options:
                best = job.scales.best_words(lattice, job.dictionary, _PERIOD)
                found.append(labels.file(name, [best], _PERIOD))
            if "c" in options:
                call.print(*_statistics(lattice))
        if "w" in options:
            header = {key: given.header[key] for key in _KEPT if key in given.header}
            lattices.write(name, in_time_order(lattice), **header)
        if job.model:
            strangers.update(w for w in given.words if w and w not in job.model.numbers)
    if strangers := strangers - START_MARKS - END_MARKS - set(job.marks or ()):
        call.warn(f"{options.text('n', '')} lacks {some_of(sorted(strangers), 10)}")
    if "f" in options:
        labels.save(found)


def _job(call: Call, dictionary: str) -> _Rescoring:
    options, model, marks = call.options, None, sentence_words(call)
    call.trace(f"Reading dictionary from {dictionary}")
    words = read_or_recall(read_dictionary, dictionary)
    if path := options.text("n", None):
        call.trace(f"Reading LM from {path}")
        model = language_model(call, path, "HLM")
    return _Rescoring(
        words,
        Scales.for_call(call),
        "d" in options,
        ([*map(float, options.values("t"))], [*map(float, options.values("u"))]),
        model,
        marks if marks[0] in words else None,
        "m" in options,
    )


def _lattices(call: Call, names: Sequence[str]) -> Iterator[Lattice]:
    """With -I, each is made from a transcription."""
    start, end = sentence_words(call)
    files = LabelSource(call).for_files(names) if "I" in call.options else None
    for number, name in enumerate(names):
        call.trace(f"File: {name}")
        if files is None:
            yield read_lattice(lattice_file(call, name))
            continue
        said = [word for word in files[number].transcription.names if word not in (start, end)]
        chain = Lattice.chain(["", start, *said, end, ""])
        size = len(chain.words)
        call.trace(f"Created lattice with {size} nodes / {size - 1} arcs from label file")
        yield replace(chain, words=tuple(word or None for word in chain.words))


def _checked(lattice: Lattice, job: _Rescoring, dictionary: str) -> Lattice:
    """With every column, and only words and variants that the dictionary has."""
    lattice = SortedLattice.of(lattice).lattice
    said = set(zip(lattice.words, lattice.variants or [1] * len(lattice.words), strict=True))
    if unknown := sorted({word for word, _ in said if word and word not in job.dictionary}):
        raise HtkpyError(f"has words that are not in {dictionary}: {some_of(unknown, 10)}")
    for word, variant in said:
        if word and not 0 <= (variant or 0) <= len(job.dictionary[word]):
            raise HtkpyError(f"has pronunciation {variant} of '{word}', which {dictionary} lacks")
    return _filled(with_probabilities(lattice, job.dictionary) if job.from_dictionary else lattice)


def _filled(lattice: Lattice) -> Lattice:
    zeros = np.zeros(len(lattice.sources))
    return replace(
        lattice,
        acoustic=zeros if lattice.acoustic is None else lattice.acoustic,
        pronunciation=zeros if lattice.pronunciation is None else lattice.pronunciation,
        times=np.zeros(len(lattice.words)) if lattice.times is None else lattice.times,
    )


def _processed(job: _Rescoring, lattice: Lattice) -> Lattice:
    lattice = job.scales.pruned(lattice, job.beams[0])
    if job.model:
        lattice = rescore(lattice, job.model, marks=job.marks)
    lattice = job.scales.pruned(lattice, job.beams[1])
    return _filled(merge_duplicates(lattice)) if job.merges else lattice


def _statistics(lattice: Lattice) -> Iterator[str]:
    graph, seconds, arcs = SortedLattice.of(lattice), seconds_of(lattice), len(lattice.sources)
    paths = float(graph.forward(np.zeros(arcs), summed=True)[0][graph.end])
    rows = {
        "length[s]": f"{seconds:.2f}",
        "ArcsPerSec": f"{arcs / seconds if seconds else math.inf:.2f}",
        "nodes": graph.size,
        "arcs:": arcs,
        "max_inDegree": np.bincount(lattice.targets, minlength=1).max(),
        "max_outDegree": np.bincount(lattice.sources, minlength=1).max(),
        "nWords": len(set(lattice.words)),
        "nPaths": f"{math.exp(paths) if paths < 709 else math.inf:e}.0",
    }
    return (f"{name:<15}{value}" for name, value in rows.items())


HLRESCORE = Tool("vocabFile latFiles...", _OPTIONS, _run)
