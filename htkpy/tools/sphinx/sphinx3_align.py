"""`sphinx3_align`: forced alignment with a Sphinx model."""

import logging
import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.data.labels import Label, Transcription
from htkpy.data.sphinx import SphinxModel
from htkpy.errors import FormatError, HtkpyError, counted
from htkpy.features.sphinx import SphinxFrontEnd
from htkpy.features.sphinx_cepstra import sphinx_cepstra
from htkpy.features.sphinx_vectors import sphinx_vectors
from htkpy.formats.plain_labels import write_xlabel
from htkpy.formats.sphinx.cepstra import read_cepstra
from htkpy.formats.sphinx.dictionary import base_word, read_sphinx_dictionary, read_variant_names
from htkpy.formats.sphinx.model import read_sphinx_model
from htkpy.formats.sphinx.segments import (
    Segment,
    StateAlignment,
    write_segments,
    write_state_alignment,
    write_state_numbers,
)
from htkpy.formats.sphinx.transcripts import ControlEntry, read_control, read_transcripts
from htkpy.formats.text import write_lines
from htkpy.hmm.sphinx_models import Floors
from htkpy.system.sphinx import check_streams
from htkpy.system.sphinx_alignment import SphinxAligner, SphinxAlignment
from htkpy.tools.sphinx.arguments import FRONT_END_DEFAULTS, Arguments, SphinxTool
from htkpy.tools.sphinx.sphinx_fe import read_samples

logger = logging.getLogger("htkpy")

_MODEL_FILES = {
    "mdef": "mdef",
    "mean": "means",
    "var": "variances",
    "mixw": "mixture_weights",
    "sendump": "sendump",
    "tmat": "transition_matrices",
    "featparams": "feat.params",
    "lda": "feature_transform",
    "fdict": "noisedict",
}
_FOLDERS = {
    "phsegdir": ".phseg",
    "wdsegdir": ".wdseg",
    "stsegdir": ".stseg",
    "s2stsegdir": ".v8_seg",
    "phlabdir": ".lab",
}
_NEW_PHONE = 0x8000
"""Marks a phone's first frame in Sphinx 2's state numbers."""


class _ControlLine(NamedTuple):
    name: str
    entry: ControlEntry
    words: tuple[str, ...]


@dataclass(frozen=True)
class _AlignmentJob:
    arguments: Arguments
    model: SphinxModel
    front_end: SphinxFrontEnd
    aligner: SphinxAligner
    variant_names: dict[tuple[str, tuple[str, ...]], str]


def _run(arguments: Arguments, executor: Executor, stdout: TextIO) -> None:
    if not arguments.keys() & {*_FOLDERS, "outsent", "outctl"}:
        raise HtkpyError(f"nothing to write. Give -outsent, or one of -{' -'.join(_FOLDERS)}")
    utterances, job = _utterances(arguments), _prepare(arguments)
    sentences, aligned, frames = [], [], 0
    for utterance, found in zip(utterances, executor.map(_align, job, utterances), strict=True):
        if isinstance(found, str):
            logger.warning("no alignment for %s: %s", utterance.name, found)
            # SphinxTrain pairs these lines with the control file's, so each utterance has one.
            sentences.append(f"{' '.join(utterance.words)} ({utterance.name})")
        else:
            sentences.append(f"{' '.join(word.name for word in found)}  ({utterance.name})")
            frames += found[-1].last + 1
            aligned.append(utterance.entry.file)
    for name, lines in (("outsent", sentences), ("outctl", aligned)):
        if name in arguments:
            write_lines(arguments[name], lines)
    if utterances and not aligned:
        raise HtkpyError("no utterance could be aligned")
    stdout.write(f"Aligned {len(aligned):,} of {counted(len(utterances), 'utterance')}.\n")
    stdout.write(f"TOTAL FRAMES: {frames}\n")  # SphinxTrain takes these words for success.


def _utterances(arguments: Arguments) -> list[_ControlLine]:
    control, path = read_control(arguments.required("ctl")), arguments.required("insent")
    transcripts, first = read_transcripts(path), max(arguments.integer("ctloffset"), 0)
    chosen = control[first:][: max(arguments.integer("ctlcount", len(control)), 0)]
    if chosen and len(transcripts) < first + len(chosen):
        cause = f"it has {counted(len(transcripts), 'line')}, but -ctl has {len(control):,}"
        raise FormatError(path, cause)
    utterances = []
    for entry, transcript in zip(chosen, transcripts[first:], strict=False):
        span = f"_{entry.first}_{entry.last}" if entry.last >= 0 else ""
        name = entry.utterance or entry.file.rpartition("/")[2] + span
        if (said := transcript.utterance) and said.lower() not in (
            name.lower(),
            entry.file.lower(),
        ):
            logger.warning(
                "%s:%s: the line is %s's, but -ctl has %s", path, transcript.line, said, name
            )
        utterances.append(_ControlLine(name, entry, transcript.words))
    return utterances


def _prepare(arguments: Arguments) -> _AlignmentJob:
    files = {file: arguments[name] for name, file in _MODEL_FILES.items() if name in arguments}
    folder = arguments.get("hmm") if "mdef" in arguments else arguments.required("hmm")
    model = read_sphinx_model(folder, files)
    settings = {**FRONT_END_DEFAULTS, **model.arguments, **arguments}
    front_end = SphinxFrontEnd.from_arguments(settings, model.feature_transform)
    check_streams(front_end, model, files.get("means") or Path(folder or "", "means"))
    usual = Floors()
    floors = Floors(
        arguments.number("varfloor", usual.variance),
        arguments.number("mixwfloor", usual.weight),
        arguments.number("tmatfloor", usual.transition),
        arguments.integer("topn", usual.best),
    )
    beam, base = arguments.number("beam", 1e-64), arguments.number("logbase", 1.0003)
    if not 0 <= beam < 1 < base or min(floors) < 0 or not floors.variance:
        raise HtkpyError("-beam must be below 1, -logbase above 1, and each floor above 0")
    aligner = SphinxAligner(
        model,
        read_sphinx_dictionary(arguments.required("dict")),
        floors=floors,
        beam=-math.log(beam) if beam else math.inf,
        log_base=base,
        pauses=arguments.flag("insert_sil", True),
    )
    names = read_variant_names(arguments["dict"])
    return _AlignmentJob(Arguments(settings), model, front_end, aligner, names)


def _align(job: _AlignmentJob, utterance: _ControlLine) -> list[Segment] | str:
    """The words as they were said, or else what went wrong."""
    try:
        frames = sphinx_vectors(_cepstra(job, utterance.entry), job.front_end.vectors)
        found = job.aligner.align(frames, [base_word(word) for word in utterance.words])
    except HtkpyError as error:
        return str(error)
    words = [
        word._replace(name=job.variant_names.get((word.name, phones), word.name))
        for word, phones in zip(found.words, found.pronunciations, strict=True)
    ]
    for name, suffix in _FOLDERS.items():
        if folder := job.arguments.get(name):
            file = utterance.entry.file if folder.endswith(",CTL") else utterance.name
            path = Path(folder.removesuffix(",CTL"), file + suffix)
            _write(path, found._replace(words=words), job)
    return words


def _cepstra(job: _AlignmentJob, entry: ControlEntry) -> Floats:
    arguments, front_end = job.arguments, job.front_end
    file = entry.file.removesuffix(extension := arguments.get("cepext", ".mfc")) + extension
    path = f"{arguments['cepdir']}/{file}" if "cepdir" in arguments else file
    if arguments.flag("adcin"):
        audio = read_samples(path, arguments, front_end.rate, arguments.integer("adchdr"))
        cepstra = sphinx_cepstra(audio, front_end.cepstra)
    else:
        cepstra = read_cepstra(path, front_end.vectors.cepstra)
    return cepstra[entry.first : entry.last + 1 if entry.last >= 0 else None]


def _write(path: Path, found: SphinxAlignment, job: _AlignmentJob) -> None:
    definition = job.model.definition
    if path.suffix == ".phseg":
        write_segments(path, found.phones)
    elif path.suffix == ".wdseg":
        write_segments(path, found.words, "Word")
    elif path.suffix == ".stseg":
        write_state_alignment(path, StateAlignment(definition.phones, tuple(found.frames)))
    elif path.suffix == ".lab":  # Sphinx gives the time at which the last frame starts.
        times = [0, *(phone.last * job.front_end.period for phone in found.phones)]
        labels = map(Label, (phone.name for phone in found.phones), times, times[1:])
        write_xlabel(path, Transcription(tuple(labels)))
    elif job.arguments.flag("s2cdsen"):
        write_state_numbers(path, found.senones)
    else:
        size = definition.senones.shape[1]
        numbers = np.array(
            [definition.phones.index(f.phone) * size + f.state for f in found.frames]
        )
        numbers[[phone.first for phone in found.phones]] |= _NEW_PHONE
        write_state_numbers(path, numbers)


TOOL = SphinxTool(
    {
        "hmm": "The model's folder",
        **{name: f"In place of the folder's {file}" for name, file in _MODEL_FILES.items()},
        "dict": "The dictionary",
        "ctl": "The utterances: a file on each line, perhaps with two frames and a name",
        "ctloffset": "Lines of -ctl to skip",
        "ctlcount": "Lines of -ctl to take",
        "insent": "The words: a line for each line of -ctl",
        "cepdir": "The folder of the cepstra",
        "cepext": "Their extension (.mfc)",
        "adcin": "yes if those files are audio",
        "adchdr": "Bytes to skip in audio whose header is not known",
        "input_endian": "little or big, for such audio",
        "outsent": "Write the words as they were said, with pauses",
        "outctl": "Write the files that were aligned",
        **{
            name: f"Write {suffix} files here. With ,CTL keep -ctl's folders"
            for name, suffix in _FOLDERS.items()
        },
        "s2cdsen": "yes to write senones in .v8_seg files",
        "insert_sil": "0 to allow no fillers between words",
        "beam": "The least probability, against the best, that is kept (1e-64)",
        "logbase": "The base of the scores (1.0003)",
        "topn": "The Gaussians that count in a shared codebook (4)",
        **dict.fromkeys(("varfloor", "mixwfloor", "tmatfloor"), "A floor for the model"),
        **dict.fromkeys(
            ("feat", "ceplen", "cmn", "varnorm", "agc", "svspec", "ldadim"),
            "In place of what feat.params says",
        ),
    },
    (
        *("senmgau", "cmninit", "agcthresh", "log3table", "hyp", "hypseg", "cb2mllr", "ci_pbeam"),
        *("cond_ds", "dist_ds", "ds", "gs", "gs4gs", "kdmaxbbi", "kdmaxdepth", "kdtree", "subvq"),
        *("subvqbeam", "svq4svq", "maxcdsenpf", "tighten_factor", "topn_beam", "vqeval"),
    ),
    ("mllr", "ctl_mllr", "lambda", "lts_mismatch", "mdef_fillers"),
    _run,
)
