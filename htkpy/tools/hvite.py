"""HVite: Viterbi recognition and forced alignment."""

from dataclasses import replace
from typing import NamedTuple

from htkpy.data.labels import Transcription
from htkpy.data.lattice import Lattice
from htkpy.decode.decoder import Decoder
from htkpy.decode.graph import Detail, StateGraph
from htkpy.decode.network import Weights
from htkpy.decode.pruning import NoPathError
from htkpy.decode.spelling import ContextRules
from htkpy.errors import HtkpyError, naming
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.script import ScriptEntry
from htkpy.formats.htk.slf import read_lattice
from htkpy.lexicon.checks import describe_unknown_words, find_unknown
from htkpy.tools.call import Call, Tool
from htkpy.tools.hvite_output import LabelFormat, result_line
from htkpy.tools.label_files import LABEL_INPUT, LABEL_OUTPUT, LabelSource, save_labels
from htkpy.tools.model_files import MODEL_INPUT, load_models
from htkpy.tools.options import Option
from htkpy.tools.search_options import BEAM, pruning_of
from htkpy.tools.skips import report_skips
from htkpy.tools.speech_files import SOURCE_FORMAT, SpeechLoader

_OPTIONS = (
    Option("a", "", "Align each file with its labels"),
    Option("b", "s", "Put this word at both ends of each alignment"),
    Option("f", "", "Report state boundaries"),
    Option("m", "", "Report model boundaries"),
    Option(
        "o", "s", "Format the labels: N normalise scores; leave out S)cores T)imes W)ords M)odels"
    ),
    Option("p", "f", "Set the word insertion log probability (0)"),
    Option("r", "f", "Set the pronunciation probability scale (1)"),
    Option("s", "f", "Set the grammar scale (1)"),
    BEAM,
    Option("u", "i", "Keep at most this many models active"),
    Option("w", "s", "Recognise with this word network"),
    Option("y", "s", "Set the extension of the output label files (rec)"),
    *LABEL_OUTPUT,
    *LABEL_INPUT,
    *MODEL_INPUT,
    SOURCE_FORMAT,
)


class _Job(NamedTuple):
    decoder: Decoder
    loader: SpeechLoader
    label_format: LabelFormat
    detail: Detail
    graph: StateGraph | None
    """The graph for all files, unless each has a network of its own."""


class _Result(NamedTuple):
    """With no `labels`, `line` says why."""

    labels: Transcription | None
    line: str


def _run(call: Call) -> None:
    options = call.options
    dictionary, model_list, *files = call.split_arguments(
        "a dictionary", "a model list", more="a speech file"
    )
    if ("a" in options) == ("w" in options):
        raise HtkpyError("give either -a to align or -w to recognise")
    entries = [ScriptEntry.parse(file) for file in files]
    decoder = _decoder(call, dictionary, model_list)
    detail = Detail.STATES if "f" in options else Detail.MODELS if "m" in options else Detail.WORDS
    graph = None
    networks: list[Lattice | None] = [None] * len(entries)
    if network := options.text("w", None):
        with naming(network):
            graph = decoder.compile(read_lattice(network), detail)
    else:
        networks = _transcripts(call, entries, decoder, dictionary)
    job = _Job(decoder, SpeechLoader.for_call(call), LabelFormat.for_call(call), detail, graph)
    work = list(zip(entries, networks, strict=True))
    found, skipped = [], []
    for entry, result in zip(entries, call.executor.map(_decode, job, work, 4), strict=True):
        call.trace(f"File: {entry.name}" if graph else f"Aligning File: {entry.name}")
        if result.labels is None:
            call.trace("No tokens survived to final node of network")
            skipped.append(result.line)
        else:
            call.trace(result.line)
            found.append((entry.name, result.labels))
    report_skips(skipped, len(entries))
    save_labels(call, found, options.text("y", "rec"))


def _decoder(call: Call, dictionary: str, model_list: str) -> Decoder:
    options, config = call.options, call.config.scope("HNET")
    models = load_models(call, model_list)
    mean_size = sum(len(model.states) for model in models.models.values()) / len(models.models)
    return Decoder(
        models,
        read_dictionary(dictionary),
        weights=Weights(
            options.number("s", 1.0), options.number("p", 0.0), options.number("r", 1.0)
        ),
        pruning=replace(pruning_of(call), max_active=round(options.integer("u", 0) * mean_size)),
        contexts=ContextRules(
            allow=config.flag("ALLOWCXTEXP", True),
            force=config.flag("FORCECXTEXP", False),
            cross_word=config.flag("ALLOWXWRDEXP", False),
            left_biphones=config.flag("FORCELEFTBI", False),
            right_biphones=config.flag("FORCERIGHTBI", False),
            free_boundary=config.flag("CFWORDBOUNDARY", True),
        ),
    )


def _transcripts(
    call: Call, entries: list[ScriptEntry], decoder: Decoder, dictionary: str
) -> list[Lattice | None]:
    boundary = call.options.values("b")
    files = LabelSource(call).for_files([entry.name for entry in entries])
    sentences = [(file.place, [*boundary, *file.transcription.names, *boundary]) for file in files]
    if unknown := find_unknown(sentences, decoder.speller.dictionary):
        raise HtkpyError(describe_unknown_words(unknown, dictionary))
    with naming(dictionary):
        decoder.speller.check(word for _, words in sentences for word in words)
    return [Lattice.chain(words) for _, words in sentences]


def _decode(job: _Job, utterance: tuple[ScriptEntry, Lattice | None]) -> _Result:
    entry, network = utterance
    features = job.loader.features(entry, job.decoder.acoustics.models.kind)
    try:
        with naming(entry.name):
            graph = job.graph if network is None else job.decoder.compile(network, job.detail)
            assert graph is not None
            hypothesis = job.decoder.recognise(features.frames, graph)
    except NoPathError as error:
        return _Result(None, str(error))
    return _Result(job.label_format.labels(hypothesis, features.period), result_line(hypothesis))


TOOL = Tool("dictFile hmmList testFiles...", _OPTIONS, _run)
