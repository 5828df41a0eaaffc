"""HLRescore: prune, rescore and search lattices."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.ngram_store import NGramStore
from htkpy.decode.hypothesis import Hypothesis, WordSpan
from htkpy.errors import HtkpyError, UnsupportedError, naming, some_of
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.slf import read_lattice
from htkpy.formats.language_models import read_language_model
from htkpy.graph.network import Weights
from htkpy.lattice.merging import merge_duplicates
from htkpy.lattice.paths import best_path
from htkpy.lattice.pruning import prune
from htkpy.lattice.rescoring import rescore
from htkpy.lattice.sorted_lattice import END_MARKS, START_MARKS, SortedLattice
from htkpy.tools.call import Call, Tool, derived_name
from htkpy.tools.hvite_output import LabelFormat, LatticeFormat
from htkpy.tools.label_files import LABEL_INPUT, LABEL_OUTPUT, LabelSource, LabelTarget
from htkpy.tools.options import Option

logger = logging.getLogger("htkpy")

_OPTIONS = (
    Option("a", "f", "Set the acoustic scale (1)"),
    Option("c", "", "Print each lattice's statistics"),
    Option("d", "", "Take pronunciation probabilities from the dictionary"),
    Option("f", "", "Write the best path as labels"),
    Option("m", "s", "Merge the paths that have the same words; f and b do the same"),
    Option("n", "s", "Rescore with this n-gram model"),
    Option("o", "s", "N)ormalise, C)entre; leave out S)cores T)imes"),
    Option("p", "f", "Set the word insertion log probability (0)"),
    Option("q", "s", "Choose the fields of lattices from ABtvaldmnr (tvaldmnr)"),
    Option("r", "f", "Set the pronunciation probability scale (1)"),
    Option("s", "f", "Set the grammar scale (1)"),
    Option("t", "f [f]", "Prune first, with this beam and to this many arcs a second"),
    Option("u", "f [f]", "Prune last, in the same way"),
    Option("w", "", "Write the lattices"),
    Option("wn", "s", "Not supported: apply a word-pair network"),
    Option("y", "s", "Set the extension of the output label files (rec)"),
    *LABEL_OUTPUT,
    *LABEL_INPUT,
)
_KEPT = ("lmname", "vocab", "hmms")
"""The fields of a header that stay true."""
_PERIOD = 100_000
"""Lattices have no frames. Their times are written in hundredths of a second."""


class _Job(NamedTuple):
    dictionary: Dictionary
    weights: Weights
    acoustic_scale: float
    from_dictionary: bool
    beams: tuple[Sequence[str], Sequence[str]]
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
    if "w" in options and options.text("l", "") == "*":
        raise HtkpyError("lattices (-w) need a real folder, not -l '*'")
    labels, target = LabelFormat.for_call(call), LabelTarget(call, options.text("y", "rec"))
    labels = replace(labels, states=False, models=False)  # which -f and -m are to HVite
    lattice_format = LatticeFormat.for_call(call, dictionary, "tvaldmnr")
    job, found, strangers = _job(call, dictionary), [], set[str]()
    for name, given in zip(names, _lattices(call, names), strict=True):
        with naming(name):
            lattice = _processed(job, _checked(given, job, dictionary))
            if "f" in options:
                best = _best_words(job, lattice)
                found.append(target.format(name, labels.transcription([best], _PERIOD)))
            if "c" in options:
                call.print("\n".join(_statistics(lattice)))
        if "w" in options:
            path = derived_name(name, options.text("l", None), "lat")
            header = {key: given.header[key] for key in _KEPT if key in given.header}
            header = {**header, **lattice_format.header, "vocab": header.get("vocab", dictionary)}
            written = replace(lattice_format, header=header)
            written.write(path, _in_time_order(lattice), given.header.get("UTTERANCE", name))
        if job.model:
            strangers.update(w for w in given.words if w and w not in job.model.numbers)
    if strangers := strangers - START_MARKS - END_MARKS - set(job.marks or ()):
        logger.warning("%s lacks %s", options.text("n", ""), some_of(sorted(strangers), 10))
    if "f" in options:
        target.save(found)


def sentence_words(call: Call) -> tuple[str, str]:
    return call.config.text("STARTWORD", "<s>"), call.config.text("ENDWORD", "</s>")


def lattice_file(call: Call, name: str) -> str:
    return derived_name(name, call.options.text("L", None), call.options.text("X", "lat"))


def language_model(call: Call, path: str, module: str) -> NGramStore:
    """`module` is the one whose RAWMITFORMAT counts."""
    scope = call.config.scope(module)
    raw = scope.flag("RAWMITFORMAT", False) if scope.find("RAWMITFORMAT") else None
    return read_language_model(path, raw=raw)


def _job(call: Call, dictionary: str) -> _Job:
    options, model, marks = call.options, None, sentence_words(call)
    call.trace(f"Reading dictionary from {dictionary}")
    words = read_dictionary(dictionary)
    if path := options.text("n", None):
        call.trace(f"Reading LM from {path}")
        names = call.config.text("STARTLMWORD", marks[0]), call.config.text("ENDLMWORD", marks[1])
        with naming(path):
            model = language_model(call, path, "HLM").with_marks(names)
    if not options.number("a", 1.0) > 0:
        raise HtkpyError("-a takes a scale above 0")
    return _Job(
        words,
        Weights(options.number("s", 1.0), options.number("p", 0.0), options.number("r", 1.0)),
        options.number("a", 1.0),
        "d" in options,
        (options.values("t"), options.values("u")),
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


def _checked(lattice: Lattice, job: _Job, dictionary: str) -> Lattice:
    """With every column, and only words and variants that the dictionary has."""
    lattice = SortedLattice.of(lattice).lattice
    said = set(zip(lattice.words, lattice.variants or [1] * len(lattice.words), strict=True))
    if unknown := sorted({word for word, _ in said if word and word not in job.dictionary}):
        raise HtkpyError(f"has words that are not in {dictionary}: {some_of(unknown, 10)}")
    for word, variant in said:
        if word and not 0 <= (variant or 0) <= len(job.dictionary[word]):
            raise HtkpyError(f"has pronunciation {variant} of '{word}', which {dictionary} lacks")
    lattice = _filled(lattice)
    if job.from_dictionary:
        variants = zip(lattice.words, lattice.variants or [1] * len(lattice.words), strict=True)
        chances = [job.dictionary[w][(v or 1) - 1].probability if w else 1 for w, v in variants]
        logs = np.log([1 if chance is None else max(chance, 1e-30) for chance in chances])
        lattice = replace(lattice, pronunciation=logs[lattice.targets])
    return lattice


def _filled(lattice: Lattice) -> Lattice:
    zeros = np.zeros(len(lattice.sources))
    return replace(
        lattice,
        acoustic=zeros if lattice.acoustic is None else lattice.acoustic,
        pronunciation=zeros if lattice.pronunciation is None else lattice.pronunciation,
        times=np.zeros(len(lattice.words)) if lattice.times is None else lattice.times,
    )


def _processed(job: _Job, lattice: Lattice) -> Lattice:
    lattice = _pruned(job, lattice, job.beams[0])
    if job.model:
        lattice = rescore(lattice, job.model, marks=job.marks)
    lattice = _pruned(job, lattice, job.beams[1])
    return _filled(merge_duplicates(lattice)) if job.merges else lattice


def _relative_weights(job: _Job) -> Weights:
    """Those that rank paths in the same way with the acoustic scale left at 1."""
    weights, scale = job.weights, job.acoustic_scale
    given = weights.language_scale, weights.word_penalty, weights.pronunciation_scale
    return Weights(*(weight / scale for weight in given))


def _pruned(job: _Job, lattice: Lattice, limits: Sequence[str]) -> Lattice:
    if not limits:
        return lattice
    beam, rate = [*map(float, limits), 0.0][:2]
    most = int(rate * _seconds(lattice)) or None
    return prune(lattice, beam / job.acoustic_scale, _relative_weights(job), max_arcs=most)


def _seconds(lattice: Lattice) -> float:
    return 0.0 if lattice.times is None else float(np.ptp(lattice.times))


def _best_words(job: _Job, lattice: Lattice) -> Hypothesis:
    weights, graph, spans = _relative_weights(job), SortedLattice.of(lattice), []
    path, scores = best_path(lattice, weights), graph.scores(weights) * job.acoustic_scale
    assert lattice.times is not None
    frames = np.rint(lattice.times * 1e7 / _PERIOD).astype(int).tolist()
    for arc in path.arcs:
        source, node = lattice.sources[arc], lattice.targets[arc]
        if word := lattice.words[node]:
            variant = ((lattice.variants and lattice.variants[node]) or 1) - 1
            said = word, variant, job.dictionary[word][variant]
            spans.append(WordSpan(*said, frames[source], frames[node], float(scores[arc]), 0.0))
    return Hypothesis(tuple(spans), path.score, 0.0, frames[graph.end])


def _in_time_order(lattice: Lattice) -> Lattice:
    assert lattice.times is not None
    nodes = np.argsort(lattice.times, kind="stable")
    numbers = np.argsort(nodes)
    sources, targets = numbers[lattice.sources], numbers[lattice.targets]
    arcs = np.lexsort([sources, targets])
    return SortedLattice.of(lattice).rebuilt(nodes, arcs, sources[arcs], targets[arcs])


def _statistics(lattice: Lattice) -> Iterator[str]:
    graph, seconds, arcs = SortedLattice.of(lattice), _seconds(lattice), len(lattice.sources)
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


TOOL = Tool("vocabFile latFiles...", _OPTIONS, _run)
