"""HDecode: large-vocabulary recognition with cross-word triphones, laid over the two searches.

Every word ends in `sp`, which contexts look past, or in `sil`, and a sentence stands between two
marks that are each `sil`. A word's time and score include its pause.
"""

import math
from collections import defaultdict
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.context_table import ContextTable, Position
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.model_names import needed_triphones
from htkpy.corpus.skips import warn_of_skips
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.models import Model, ModelSet
from htkpy.data.ngram_store import NGramStore
from htkpy.data.weights import Weights
from htkpy.decode.decoder import Decoder
from htkpy.decode.dynamic.decoder import DynamicDecoder
from htkpy.decode.dynamic.network import SearchNetwork
from htkpy.decode.graph.contexts import ContextExpander, ContextRules
from htkpy.decode.hypothesis import Hypothesis
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import HtkpyError, UnsupportedError, counted, naming, some_of
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.file_cache import read_or_recall
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.htk.slf import read_lattice
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE, without_pauses
from htkpy.tools.call import Call, Tool
from htkpy.tools.hvite_output import RESULT_OPTIONS, LabelFormat, LatticeFormat
from htkpy.tools.lattice_options import (
    ACOUSTIC_SCALE,
    Scales,
    in_time_order,
    language_model,
    lattice_file,
    sentence_words,
    with_probabilities,
)
from htkpy.tools.model_files import MODEL_INPUT, load_models
from htkpy.tools.options import Option
from htkpy.tools.search_options import HDECODE_ADAPTATION, adaptation_of
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for

if TYPE_CHECKING:
    from htkpy.tools.adaptation import SpeakerTransforms


_OPTIONS = (
    ACOUSTIC_SCALE,
    Option("k", "i", "Set the block size, which has no effect here"),
    Option("n", "i", "Give each word of a rescored lattice this many predecessors (32)"),
    Option("t", "f [f]", "Prune with this beam (250), and keep lattices within the second"),
    Option("u", "i", "Keep at most this many models active"),
    Option("v", "f [f]", "Prune word ends with this beam"),
    Option("w", "[s]", "Recognise with this n-gram model, or else with each file's lattice"),
    Option("z", "s", "Write lattices with this extension"),
    Option("L", "s", "Look for input lattices in this folder"),
    Option("R", "s", "Not supported: trace the best alignment"),
    Option("X", "s", "Set the extension of input lattices (lat)"),
    *HDECODE_ADAPTATION,
    *RESULT_OPTIONS,
    *MODEL_INPUT,
    SOURCE_FORMAT,
)
_BEAM = 250.0
_BEST_ONLY = 0.5
"""A lattice's margin where only its best path is wanted."""
_Marks: TypeAlias = tuple[str, str]
_Node: TypeAlias = tuple[str | None, int | None, int]
"""A word, its variant, and the search's node at which it ends."""
_CROSS_WORD = ContextRules(force=True, cross_word=True)
_ALMOST_SURE = 1 - 1e-16


class _Decoding(NamedTuple):
    search: "_FullSearch | _LatticeSearch"
    dictionary: Dictionary
    scales: Scales
    loader: SpeechLoader
    adaptation: "SpeakerTransforms | None"
    limits: tuple[float, float] | None
    """The beam of lattices and their arcs a second, if they are wanted."""


def _run(call: Call) -> None:
    options = call.options
    dictionary, model_list, *files = call.split_arguments(
        "a dictionary", "a model list", more="a speech file"
    )
    if "R" in options:
        raise UnsupportedError("-R is not supported: it is for tracing HTK's own search")
    if "w" not in options and "L" not in options:
        raise HtkpyError("give a language model (-w), or a folder of lattices to rescore (-L)")
    entries = [ScriptEntry.parse(file) for file in files]
    labels = LabelFormat(call)
    lattices = LatticeFormat(call, dictionary, options.text("z", None), "tvaldmr")
    job, found, skipped = _job(call, dictionary, model_list, entries), [], []
    work = [(entry, lattice_file(call, entry.name)) for entry in entries]
    for entry, result in zip(entries, call.executor.map(_decode, job, work, 1), strict=True):
        call.trace(f"File: {entry.name}")
        if isinstance(result, str):
            skipped.append(result)
            continue
        best, period, lattice = result
        call.trace(" ".join(span.word for span in best.spans))
        found.append(labels.file(entry.name, [best], period))
        if lattice:
            lattices.write(entry.name, lattice)
    warn_of_skips(skipped, len(entries))
    labels.save(found)


def _job(call: Call, path: str, model_list: str, entries: list[ScriptEntry]) -> _Decoding:
    options, marks, scales = call.options, sentence_words(call), Scales.for_call(call)
    call.trace(f"Reading dictionary from {path}")
    dictionary = read_or_recall(read_dictionary, path)
    models = load_models(call, model_list)
    sizes = f"{len(models.models)} physical / {len(models.logical)} logical"
    call.trace(f"Reading acoustic models...Read {sizes} HMMs")
    with naming(path):
        dictionary = _plain_dictionary(dictionary, marks, models)
    beam = options.number("t", 0.0) or _BEAM
    pruning = Pruning(
        beam / scales.acoustic,
        max_active=3 * options.integer("u", 0),
        word_beam=options.number("v", 0.0) / scales.acoustic or math.inf,
    )
    search: _FullSearch | _LatticeSearch
    if language := options.text("w", None):
        call.trace(f"Reading language model from {language}")
        model = language_model(call, language, "HLVLM")
        with naming(path):
            search = _FullSearch(models, dictionary, marks, model, scales.weights, pruning)
        if mismatch := search.decoder.network.mismatch():
            call.warn(mismatch)
    else:
        tokens = max(options.integer("n", 32), 1)
        search = _LatticeSearch(models, dictionary, marks, scales.weights, pruning, tokens)
    margin = call.config.number("LATPRUNEBEAM", [beam, *map(float, options.values("t")[1:])][-1])
    names = [entry.name for entry in entries]
    return _Decoding(
        search,
        dictionary,
        scales,
        loader_for(call),
        adaptation_of(call, HDECODE_ADAPTATION, search.acoustics, names),
        (abs(margin), call.config.number("LATPRUNEAPS", 0.0)) if "z" in options else None,
    )


def _decode(
    job: _Decoding, utterance: tuple[ScriptEntry, str]
) -> tuple[Hypothesis, int, Lattice | None] | str:
    """The best words, the frame period and any lattice, or why there are none."""
    (entry, lattice_path), search = utterance, job.search
    features = job.loader.features(entry, search.acoustics.models.kind)
    speaker = job.adaptation.speaker(entry.name) if job.adaptation else search.acoustics
    frames = speaker.emissions(features.frames)
    margin = job.limits[0] / job.scales.acoustic if job.limits else _BEST_ONLY
    try:
        if isinstance(search, _FullSearch):
            with naming(entry.name):
                lattice = search.lattice(frames, margin, features.period)
        else:
            given = read_lattice(lattice_path)
            with naming(lattice_path):
                lattice = search.lattice(given, frames, margin, features.period)
    except NoPathError as error:
        return str(error)
    best = job.scales.best_words(lattice, job.dictionary, features.period)
    kept = job.limits and in_time_order(job.scales.pruned(lattice, job.limits))
    return best, features.period, kept


def _plain_dictionary(dictionary: Dictionary, marks: _Marks, models: ModelSet) -> Dictionary:
    """Pronunciations that differ only in a final pause are one, with their best probability."""
    for mark in marks:
        if [said.phones for said in dictionary.get(mark, ())] != [(SILENCE,)]:
            raise HtkpyError(
                f"needs the entry '{mark} [] {SILENCE}'. STARTWORD and ENDWORD name the marks."
            )
    quiet = frozenset((SILENCE, SHORT_PAUSE))
    if missing := sorted(quiet - models.logical.keys()):
        raise HtkpyError(f"HDecode needs a model of {' and '.join(missing)} to end words with")
    entries = list(dictionary.entries())
    if inside := {word: None for word, said in entries if quiet.intersection(said.phones[:-1])}:
        raise HtkpyError(f"a pause can only end a word, and {some_of(inside)} has one inside")
    best = {
        (word, tuple(phone for phone in said.phones if phone not in quiet)): said.probability
        for word, said in sorted(entries, key=lambda entry: entry[1].probability or 0)
    }
    plain = without_pauses(dictionary, quiet).entries()
    spoken = ((word, said._replace(probability=best[word, said.phones])) for word, said in plain)
    return Dictionary([*spoken, *((mark, dictionary[mark][0]) for mark in marks)])


class _FullSearch:
    """With an n-gram model."""

    def __init__(
        self,
        models: ModelSet,
        dictionary: Dictionary,
        marks: _Marks,
        language_model: NGramStore,
        weights: Weights,
        pruning: Pruning,
    ) -> None:
        words = Dictionary((word, said) for word, said in dictionary.entries() if word not in marks)
        models, table = _with_short_pauses(models, _cross_word_table(models, words))
        # Each word pays the search half for its pause or for none, and here both are free.
        penalty = weights.word_penalty + weights.language_scale * math.log(2)
        self.acoustics = Acoustics(models)
        self.decoder = DynamicDecoder(
            self.acoustics,
            SearchNetwork(words, table, language_model),
            replace(weights, word_penalty=penalty),
            pruning,
            _ALMOST_SURE,
            dict.fromkeys(words, 0.5),
        )
        self._dictionary, self._marks = dictionary, marks

    def lattice(self, frames: Emissions, margin: float, period: int) -> Lattice:
        if not (found := self.decoder.search(frames, partial=True)).best.spans:
            raise NoPathError(f"no word or silence ends within its {counted(len(frames), 'frame')}")
        lattice = _with_pauses_in_words(found.lattice(margin, period), self._marks)
        return with_probabilities(lattice, self._dictionary)


class _LatticeSearch:
    """Among the sentences of a given lattice."""

    def __init__(
        self,
        models: ModelSet,
        dictionary: Dictionary,
        marks: _Marks,
        weights: Weights,
        pruning: Pruning,
        predecessors: int,
    ) -> None:
        paused = Dictionary(
            (word, said._replace(phones=said.phones + pause))
            for word, said in dictionary.entries()
            for pause in ([()] if word in marks else [(SHORT_PAUSE,), (SILENCE,)])
        )
        self.acoustics, self._predecessors = Acoustics(models), predecessors
        self.decoder = Decoder(
            self.acoustics, paused, weights=weights, pruning=pruning, contexts=_CROSS_WORD
        )

    def lattice(self, given: Lattice, frames: Emissions, margin: float, period: int) -> Lattice:
        found = self.decoder.search(frames, self.decoder.compile(given))
        lattice = found.lattice(self._predecessors, margin, period)
        variants = tuple(variant and (variant + 1) // 2 for variant in lattice.variants or ())
        return replace(lattice, variants=variants)


def _cross_word_table(models: ModelSet, dictionary: Dictionary) -> ContextTable:
    if missing := sorted(needed_triphones(dictionary, cross_word=True) - models.logical.keys()):
        raise HtkpyError(
            f"needs {counted(len(missing), 'cross-word triphone')} that the model list lacks: "
            f"{some_of(missing)}. HHEd's AU makes them from trees, and HVite takes other models."
        )
    expander = ContextExpander(dictionary, Acoustics(models), _CROSS_WORD)
    return expander.table(SILENCE)


def _with_short_pauses(models: ModelSet, table: ContextTable) -> tuple[ModelSet, ContextTable]:
    """Each model gets a twin that goes on into `sp`, for the end of a word before another."""
    pause, count = models[SHORT_PAUSE], len(models.transitions)
    after, joined = models.transitions[pause.transitions], []
    for matrix in models.transitions:
        size = len(matrix) - 1
        both = np.zeros([size + len(after) - 1] * 2, np.float32)
        both[:size, :size] = matrix[:-1, :-1]
        both[:size, size:] = np.outer(matrix[:-1, -1], after[0, 1:])
        both[size:, size:] = after[1:, 1:]
        joined.append(both)
    twins = {
        f"{name} {SHORT_PAUSE}": Model((*model.states, *pause.states), count + model.transitions)
        for name, model in models.models.items()
    }
    numbers = table.full.copy()
    numbers[1:, :, 1:, [Position.END, Position.SINGLE]] += len(twins)
    transitions = (*models.transitions, *joined)
    extended = replace(models, models={**models.models, **twins}, transitions=transitions)
    return extended, ContextTable(table.phones, numbers)


def _with_pauses_in_words(old: Lattice, marks: _Marks) -> Lattice:
    """The dynamic search's pauses are null nodes. The outer ones become the marks.

    A path that has no silence at one end gets a mark that takes no time.
    """
    assert old.times is not None and old.acoustic is not None and old.variants
    last, words, variants = len(old.words) - 1, old.words, old.variants
    leaving: list[list[tuple[int, float, float]]] = [[] for _ in words]
    columns = old.sources, old.targets, old.acoustic, old.language
    for source, *arc in zip(*(column.tolist() for column in columns), strict=True):
        leaving[source].append((arc[0], arc[1], arc[2]))
    start: _Node = None, None, 0
    end: _Node = marks[1], 1, last
    # What stands for each old node. A word's own node is left out if a pause must follow it.
    standing: dict[int, dict[_Node, None]] = defaultdict(dict)
    arcs: list[tuple[_Node, _Node, float, float]] = []

    def add(sources: list[_Node], target: _Node, acoustic: float, language: float) -> None:
        standing[target[2]][target] = None
        arcs.extend((source, target, acoustic, language) for source in sources)

    def is_inner_pause(node: int) -> bool:
        return node != last and not words[node] and leaving[node][0][0] != last

    for node, acoustic, _ in leaving[0]:
        if not words[node] and node != last:
            add([start], (marks[0], 1, node), acoustic, 0.0)
        elif not standing[0]:
            add([start], (marks[0], 1, 0), 0.0, 0.0)
    for source in range(last):
        sources = list(standing[source])
        for node, acoustic, language in leaving[source]:
            if word := words[node]:
                pauses = [arc for arc in leaving[node] if is_inner_pause(arc[0])]
                for pause, silence, _ in pauses:
                    add(sources, (word, variants[node], pause), acoustic + silence, language)
                if len(pauses) < len(leaving[node]):
                    add(sources, (word, variants[node], node), acoustic, language)
            elif node == last:
                add(sources, end, 0.0, language)
            elif source and not is_inner_pause(node):
                add(sources, end, acoustic, leaving[node][0][2])
    nodes = [start, *(node for at in sorted(standing) for node in standing[at])]
    numbers = {node: number for number, node in enumerate(nodes)}
    said, kinds, places = zip(*nodes, strict=True)
    lattice = Lattice.from_arcs(said, [(numbers[a], numbers[b], score) for a, b, _, score in arcs])
    scores = np.array([arc[2] for arc in arcs])
    return replace(lattice, acoustic=scores, times=old.times[list(places)], variants=kinds)


HDECODE = Tool("vocabFile hmmList dataFiles...", _OPTIONS, _run)
