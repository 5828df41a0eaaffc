"""`sphinx_fe`: audio files to cepstra."""

import logging
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from htkpy._runtime.executor import Executor
from htkpy._types import Floats
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.errors import HtkpyError, counted, naming
from htkpy.features.sphinx import cepstrum_settings, parse_choice
from htkpy.features.sphinx_cepstra import CepstrumSettings, sphinx_cepstra
from htkpy.features.sphinx_vectors import VectorSettings, sphinx_vectors
from htkpy.formats.audio import is_audio, parse_audio, parse_pcm
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.parameters import write_parameters
from htkpy.formats.sphinx.arguments import read_sphinx_arguments
from htkpy.formats.sphinx.cepstra import write_cepstra
from htkpy.formats.sphinx.transcripts import read_fileids
from htkpy.formats.text import write_lines
from htkpy.tools.sphinx.arguments import FRONT_END_DEFAULTS, Arguments, SphinxTool

logger = logging.getLogger("htkpy")


class _FeatureJob(NamedTuple):
    arguments: Arguments
    cepstra: CepstrumSettings
    vectors: VectorSettings | None


def _run(given: Arguments, executor: Executor, _: TextIO) -> None:
    stored, vectors = read_sphinx_arguments(given["argfile"]) if "argfile" in given else {}, None
    if "hmm" in given:
        from htkpy.system.sphinx import SphinxExtractor

        front_end = SphinxExtractor.read(Path(given["hmm"], "feat.params")).front_end
        stored, vectors = front_end.arguments(), front_end.vectors
    arguments = Arguments({**FRONT_END_DEFAULTS, **given, **stored})
    parse_choice("ofmt", arguments.setdefault("ofmt", "sphinx"), ("sphinx", "htk", "text"))
    job = _FeatureJob(arguments, cepstrum_settings(arguments), vectors)
    if "c" not in arguments:
        _convert(job, (arguments.required("i"), arguments.required("o")))
        return
    pairs = [
        (_path(arguments, "i", name), _path(arguments, "o", name)) for name in _part(arguments)
    ]
    if failures := [cause for cause in executor.map(_attempt, job, pairs) if cause]:
        for cause in failures:
            logger.warning("%s", cause)
        raise HtkpyError(f"{len(failures):,} of {counted(len(pairs), 'file')} gave no features")


def read_samples(path: str, arguments: Arguments, rate: int, skip: int = 0) -> Audio:
    """Audio of any format. What has no header is 16-bit samples after `skip` bytes."""
    data, channel = read_bytes(path), arguments.integer("whichchan")
    headed = any(map(arguments.flag, ("mswav", "nist", "sox", "sph2pipe")))
    if headed or (is_audio(data, path) and not arguments.flag("raw")):
        audio = parse_audio(data, path, channel - 1 if channel > 0 else None)
        if round(audio.rate) != rate:
            raise HtkpyError(f"{path}: it is at {audio.rate:g} Hz, but -samprate is {rate}")
        return audio
    order = parse_choice("input_endian", arguments.get("input_endian", "little"), ("little", "big"))
    samples = parse_pcm(data[skip:], path, rate, "<" if order == "little" else ">").samples
    if not 0 <= channel <= (channels := arguments.integer("nchans", 1)) > 0:
        raise HtkpyError(f"{path}: cannot take channel {channel} of {channels}")
    columns = samples[: len(samples) // channels * channels].reshape(-1, channels)
    return Audio.unscaled(columns[:, channel - 1] if channel else columns.mean(axis=1), rate)


def _part(arguments: Arguments) -> list[str]:
    names = read_fileids(arguments["c"])
    first, count = arguments.integer("nskip"), arguments.integer("runlen", -1)
    if parts := arguments.integer("npart"):
        if not 1 <= (part := arguments.integer("part")) <= parts:
            raise HtkpyError(f"-part must be from 1 to {parts}, not {part}")
        size = len(names) // parts
        first, count = size * (part - 1), size if part < parts else -1
    return list(dict.fromkeys(names[max(first, 0) :][: count if count >= 0 else None]))


def _path(arguments: Arguments, side: str, name: str) -> str:
    folder, extension = arguments.get(f"d{side}"), arguments.get(f"e{side}")
    return (f"{folder}/" if folder else "") + name + (f".{extension}" if extension else "")


def _attempt(job: _FeatureJob, pair: tuple[str, str]) -> str | None:
    try:
        _convert(job, pair)
    except HtkpyError as error:
        return str(error)
    return None


def _convert(job: _FeatureJob, pair: tuple[str, str]) -> None:
    (arguments, settings, vectors), (source, target) = job, pair
    if Path(source).resolve() == Path(target).resolve():
        raise HtkpyError(f"{source}: the features would replace the audio. Give -do or -eo.")
    audio = read_samples(source, arguments, settings.rate)
    with naming(source):
        frames = sphinx_cepstra(audio, settings)
        frames = sphinx_vectors(frames, vectors) if vectors else frames
    _write(target, frames, job)


def _write(path: str, frames: Floats, job: _FeatureJob) -> None:
    settings, form = job.cepstra, job.arguments["ofmt"]
    if form == "sphinx":
        write_cepstra(path, frames, "<")
    elif form == "text":
        write_lines(path, (" ".join(f"{value:.5g}" for value in row) for row in frames.tolist()))
    elif job.vectors:
        write_parameters(path, Features(frames, period=settings.period))
    else:
        spectral = settings.log_spectrum or settings.smooth_spectrum
        kind = ParameterKind.parse("FBANK" if spectral else "MFCC_0")
        values = frames if spectral else np.roll(frames, -1, axis=1)
        write_parameters(path, Features(values, kind, settings.period))


TOOL = SphinxTool(
    {
        "i": "One audio file",
        "o": "Its feature file",
        "c": "A list of files, without their folder and extension",
        "di": "The audio's folder",
        "ei": "The audio's extension",
        "do": "The features' folder",
        "eo": "The features' extension",
        "nskip": "Lines of the list to skip",
        "runlen": "Lines of the list to take",
        "npart": "Split the list in so many parts",
        "part": "Take this part, from 1",
        "argfile": "A feat.params, which overrides the command line",
        "hmm": "Write the finished vectors that this folder's model scores (htkpy only)",
        "raw": "yes if the audio has no header",
        "input_endian": "little or big, for audio with no header",
        "nchans": "The channels of audio with no header",
        "whichchan": "The channel to take, from 1. 0 mixes them",
        "ofmt": "sphinx, htk or text",
    },
    ("mswav", "nist", "sox", "sph2pipe", "blocksize", "mach_endian"),
    ("cep2spec", "spec2cep"),
    _run,
)
