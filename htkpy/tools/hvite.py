"""HVite: Viterbi recognition and forced alignment."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple

from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.emissions import Emissions
from htkpy.corpus.skips import warn_of_skips
from htkpy.data.dictionary import Dictionary
from htkpy.data.lattice import Lattice
from htkpy.data.weights import Weights
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph.state_graph import Detail, StateGraph
from htkpy.decode.hypothesis import Hypothesis
from htkpy.decode.pruning import NoPathError
from htkpy.decode.recognition import Recognition, read_outcome
from htkpy.decode.viterbi import search_graph
from htkpy.errors import HtkpyError, NotFiniteError, naming, numbered
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.file_cache import read_or_recall
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.mlf import collector_paused
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.htk.slf import read_lattice
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.system.context_settings import context_rules_of
from htkpy.tools.adaptation_options import HVITE_ADAPTATION, adaptation_of
from htkpy.tools.call import Call, Tool, derived_name
from htkpy.tools.hvite_output import LabelFormat, LatticeFormat, result_line
from htkpy.tools.label_files import LABEL_INPUT, LABEL_OUTPUT, LabelSource, LabelTarget, label_namer
from htkpy.tools.model_files import MODEL_INPUT, load_models_beside
from htkpy.tools.options import Option
from htkpy.tools.search_options import BEAM, pruning_of
from htkpy.tools.speech_options import SOURCE_FORMAT, loader_for

if TYPE_CHECKING:
    from htkpy.tools.adaptation import Adaptation

logger = logging.getLogger("htkpy")

_OPTIONS = (
    Option("a", "", "Align each file with its labels"),
    Option("b", "s", "Put this word at both ends of each alignment"),
    Option("c", "f", "Prune tied mixtures with this beam (10)"),
    Option("e", "", "Ignored: save the results of live audio"),
    Option("f", "", "Report state boundaries"),
    Option("g", "", "Ignored: replay live audio"),
    Option("m", "", "Report model boundaries"),
    Option("n", "i [i]", "Give lattice words this many predecessors; list N hypotheses (1)"),
    Option("o", "s", "N)ormalise, C)entre; leave out S)cores T)imes W)ords M)odels conteX)ts"),
    Option("p", "f", "Set the word insertion log probability (0)"),
    Option("q", "s", "Choose the fields of lattices from ABtvaldmnr (tvaldmn)"),
    Option("r", "f", "Set the pronunciation probability scale (1)"),
    Option("s", "f", "Set the grammar scale (1)"),
    BEAM,
    Option("u", "i", "Keep at most this many models active"),
    Option("v", "f", "Prune word ends with this beam"),
    Option("w", "[s]", "Recognise with this word network, or else with each file's own (-L, -X)"),
    Option("y", "s", "Set the extension of the output label files (rec)"),
    Option("z", "s", "Write lattices with this extension"),
    Option("B", "", "Save transforms in binary"),
    *HVITE_ADAPTATION,
    *LABEL_OUTPUT,
    *LABEL_INPUT,
    *MODEL_INPUT,
    SOURCE_FORMAT,
)
_LOST = "No tokens survived to final node of network"


class _Job(NamedTuple):
    decoder: Decoder
    acoustics: Acoustics
    loader: SpeechLoader
    label_format: LabelFormat
    target: LabelTarget
    detail: Detail
    graph: StateGraph | None
    """The graph for all files, unless each has a network of its own."""
    hypotheses: int
    predecessors: int
    """Of each word in a lattice, or 0 for no lattice."""
    force_out: bool
    adaptation: "Adaptation | None"
    keeps_models: bool
    """Whether results name their models, to estimate transforms from."""
    traced: bool


class _Words(NamedTuple):
    """The one `network` is for recognition, and `labels` for alignment."""

    dictionary: Dictionary
    network: Lattice | None
    labels: LabelSource | None


class _Utterance(NamedTuple):
    entry: ScriptEntry
    network: list[str] | str | None
    """Its words, or the file of its lattice, or nothing if it uses the job's graph."""


class _Result(NamedTuple):
    """`labels` are a file's name and text. With none, `failure` says why."""

    trace: list[str]
    labels: tuple[str, str] | None = None
    lattice: Lattice | None = None
    models: tuple[str, ...] = ()
    failure: str = ""


@collector_paused()
def _run(call: Call) -> None:
    options = call.options
    _check_options(call)
    dictionary, model_list, *files = call.split_arguments(
        "a dictionary", "a model list", more="a speech file"
    )
    entries = [ScriptEntry.parse(file) for file in files]
    lattice_format = LatticeFormat.for_call(call, dictionary)
    target = LabelTarget(call, options.text("y", "rec"))
    models, words = load_models_beside(call, model_list, partial(_read_words, call, dictionary))
    job = _job(call, Acoustics(models), words, target, entries)
    work = _utterances(call, entries, job, dictionary, words.labels)
    found, skipped, spoken = [], [], []
    # Small shards keep all workers busy to the end, and large ones cost less to hand out.
    results = call.executor.map(_decode, job, work, shard_size=min(len(work) // 100 + 1, 32))
    if job.adaptation and "j" in options:
        from htkpy.tools.adaptation import adapt_incrementally

        how = job.adaptation, job.loader, job.decoder.pruning
        results = adapt_incrementally(call, *how, entries, map(partial(_decode, job), work))
    for entry, result in zip(entries, results, strict=True):
        if job.traced:
            call.print("\n".join(result.trace))
        if result.labels is None:
            skipped.append(result.failure)
            continue
        found.append(result.labels)
        spoken.append((entry, result.models))
        if result.lattice:
            path = derived_name(entry.name, options.text("l", None), options.text("z", None))
            lattice_format.write(path, result.lattice, entry.name)
    warn_of_skips(skipped, len(entries))
    job.target.save(found)
    if job.adaptation and "K" in options:
        from htkpy.tools.adaptation import estimate_transforms

        estimate_transforms(call, job.adaptation, job.loader, job.decoder.pruning, spoken)


def _check_options(call: Call) -> None:
    options = call.options
    call.ignore("eg", "it is for live audio")
    if not options.values("w") and "a" in options and "w" in options:
        raise HtkpyError("give either -a to align or -w to recognise")
    if not all(value.isdecimal() and int(value) for value in options.values("n")):
        raise HtkpyError("-n takes numbers from 1")
    if "z" in options and options.text("l", "") == "*":
        raise HtkpyError("lattices (-z) need a real folder, not -l '*'")


def _read_words(call: Call, dictionary: str) -> _Words:
    network = call.options.text("w", None)
    return _Words(
        read_or_recall(read_dictionary, dictionary),
        read_or_recall(read_lattice, network) if network else None,
        None if "w" in call.options else LabelSource(call),
    )


def _job(
    call: Call, acoustics: Acoustics, words: _Words, target: LabelTarget, entries: list[ScriptEntry]
) -> _Job:
    decoder, network = _decoder(call, acoustics, words.dictionary), words.network
    options, label_format = call.options, LabelFormat.for_call(call)
    detail = Detail.MODELS if any(letter in options for letter in "mjK") else Detail.WORDS
    detail = Detail.STATES if "f" in options else detail
    graph = None
    if network is not None:
        call.trace(f"Read lattice with {_size(network)}")
        with naming(options.text("w", "")), numbered(8231):
            graph = decoder.compile(network, detail)
        nodes, links = len(graph.network.models), len(graph.network.sources)
        call.trace(f"Created network with {nodes} nodes / {links} links")
    elif "w" in options:
        call.trace("New network will be used for each file")
    else:
        call.trace("Label file will be used to align each file")
    tokens, hypotheses = [*map(int, options.values("n")), 1, 1][:2]
    if hypotheses > 1 and "z" in options:
        logger.warning("with lattices (-z), only the best hypothesis is saved as labels")
        hypotheses = 1
    return _Job(
        decoder,
        acoustics,
        loader_for(call),
        label_format,
        target,
        detail,
        graph,
        hypotheses,
        tokens if "z" in options else 0,
        call.config.scope("HREC").flag("FORCEOUT", False),
        adaptation_of(call, HVITE_ADAPTATION, acoustics, [entry.name for entry in entries]),
        "K" in options or "j" in options,
        call.traces(),
    )


def _decoder(call: Call, acoustics: Acoustics, dictionary: Dictionary) -> Decoder:
    options, models = call.options, acoustics.models
    call.trace(f"Read {len(models.models)} physical / {len(models.logical)} logical HMMs")
    decoder = Decoder(
        acoustics,
        dictionary,
        weights=Weights(
            options.number("s", 1.0), options.number("p", 0.0), options.number("r", 1.0)
        ),
        contexts=context_rules_of(call.config),
    )
    decoder.pruning = replace(
        pruning_of(call),
        max_active=round(options.integer("u", 0) * decoder.acoustics.states_per_model),
        word_beam=options.number("v", 0.0) or math.inf,
    )
    return decoder


def _utterances(
    call: Call, entries: list[ScriptEntry], job: _Job, dictionary: str, labels: LabelSource | None
) -> list[_Utterance]:
    options, expander = call.options, job.decoder.expander
    if job.graph:
        return [_Utterance(entry, None) for entry in entries]
    if labels is None:
        lattice_of = label_namer(call)
        return [_Utterance(entry, lattice_of(entry.name)) for entry in entries]
    boundary = options.values("b")
    files = labels.for_files([entry.name for entry in entries])
    sentences = [(file.place, [*boundary, *file.transcription.names, *boundary]) for file in files]
    if unknown := find_unknown(sentences, expander.dictionary):
        with numbered(8220):
            raise HtkpyError(describe_unknown_words(unknown, dictionary))
    with naming(dictionary), numbered(8231):
        expander.check(word for _, words in sentences for word in words)
    return [_Utterance(entry, words) for entry, (_, words) in zip(entries, sentences, strict=True)]


def _decode(job: _Job, utterance: _Utterance) -> _Result:
    entry, decoder = utterance.entry, job.decoder
    graph, trace = _graph(job, utterance)
    features = job.loader.features(entry, job.acoustics.models.kind)
    speaker = job.adaptation.speaker(entry.name) if job.adaptation else job.acoustics
    try:
        with naming(entry.name):
            result = _search(
                job, graph, speaker.emissions(features.frames), features.period, entry.name
            )
    except (NoPathError, NotFiniteError) as error:
        result = _Result(
            [*_retries(decoder, max(decoder.pruning.beams())), _LOST], failure=str(error)
        )
    return result._replace(trace=[*trace, *result.trace]) if job.traced else result


def _search(job: _Job, graph: StateGraph, emissions: Emissions, period: int, name: str) -> _Result:
    decoder, acoustics, form = job.decoder, job.acoustics, job.label_format
    rivals = job.hypotheses > 1 or job.predecessors > 0
    outcome = search_graph(
        graph, emissions, decoder.pruning, partial=job.force_out, keep_trellis=rivals
    )
    trace, lattice = list[str](), None
    if job.traced:
        words = read_outcome(outcome, graph, acoustics, decoder.weights, Detail.WORDS)
        trace += _outcome(words, job.decoder)
    if form.is_plain and job.target.form == "HTK" and not (rivals or job.keeps_models):
        text = form.plain_text(outcome.path, graph, decoder, period, job.target.writer)
        return _Result(trace, (job.target.name_for(name), text))
    recognition = Recognition(outcome, graph, acoustics, decoder.weights)
    labels = job.target.format(name, form.transcription(recognition.n_best(job.hypotheses), period))
    if job.predecessors and outcome.complete:
        lattice = recognition.lattice(job.predecessors, period=period)
    models = (model.name for word in recognition.best.spans for model in word.models)
    return _Result(trace, labels, lattice, tuple(models) if job.keeps_models else ())


def _outcome(best: Hypothesis, decoder: Decoder) -> Iterator[str]:
    yield from _retries(decoder, best.beam)
    if not best.complete:
        yield from (_LOST, "  Output most likely partial hypothesis within network")
    yield result_line(best, decoder)


def _graph(job: _Job, utterance: _Utterance) -> tuple[StateGraph, list[str]]:
    """The graph for an utterance, and what -T 1 says of it."""
    name, words = utterance.entry.name, utterance.network
    if words is None:
        assert job.graph
        return job.graph, [f"File: {name}"]
    network = read_lattice(words) if isinstance(words, str) else words
    if isinstance(network, Lattice):
        line = f"Read lattice with {_size(network)}"
    else:
        line = f"Created lattice with {len(words)} nodes / {len(words) - 1} arcs from label file"
    with naming(words if isinstance(words, str) else name):
        return job.decoder.compile(network, job.detail), [f"Aligning File: {name}", line]


def _retries(decoder: Decoder, final_beam: float) -> Iterator[str]:
    failed = takewhile(lambda beam: beam < final_beam, decoder.pruning.beams())
    return (f"{_LOST} at beam {beam:.1f}" for beam in failed)


def _size(network: Lattice) -> str:
    return f"{len(network.words)} nodes / {len(network.sources)} arcs"


HVITE = Tool("dictFile hmmList testFiles...", _OPTIONS, _run)
