"""Steps at which two correct programs may differ, and what must agree there instead."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from htkpy.data.definitions import ModelDefinition, StateDefinition
from htkpy.data.labels import Transcription
from htkpy.errors import counted
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.htk.config import Config, read_config
from htkpy.formats.htk.mlf import read_mlf
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.script import ScriptEntry, read_script
from htkpy.formats.htk.vq import read_vq_table
from htkpy.tools.options import Options, parse_options
from htkpy.tools.running import find_tool
from htkpy.units.vq.codebooks import quantise
from htkpy.validation.descriptions import describe
from htkpy.validation.differences import Difference, differences, measure
from htkpy.validation.packs import PackStep


class FreeChoice(NamedTuple):
    """`differences` stand in for the usual comparison of `files`."""

    files: Collection[str]
    differences: list[Difference]
    note: str


def free_choice(step: PackStep, outputs: Mapping[str, Path]) -> FreeChoice | None:
    """`outputs` maps each file that the step has just written to HTK's version of it."""
    if step.tool not in ("HInit", "HQuant", "HVite"):
        return None
    options, arguments = parse_options(step.arguments, find_tool(step.tool).options)
    if step.tool == "HInit" and any(map(_has_mixtures, outputs.values())):
        return FreeChoice(outputs, [], "mixtures are clustered freely: judged by likelihood")
    if step.tool == "HQuant" and (name := arguments[0]) in outputs:
        return _by_distortion(name, outputs[name], options, arguments[1:])
    if step.tool == "HVite" and (name := options.text("i", "")) in outputs and Path(name).exists():
        return _but_for_ties(name, outputs[name])
    return None


def _has_mixtures(path: Path) -> bool:
    models = (m.body for m in read_model_file(path).macros if isinstance(m.body, ModelDefinition))
    states = (state for model in models for state in model.states)
    return any(isinstance(state, StateDefinition) and state.size > 1 for state in states)


def _but_for_ties(name: str, recorded: Path) -> FreeChoice | None:
    ours, theirs = (read_mlf(path).by_utterance() for path in (name, recorded))
    tied = [key for key in theirs if key in ours and _is_tie(ours[key], theirs[key])]
    notes = [f"{counted(len(tied), 'utterance')} with equally good boundaries"] if tied else []
    if any(transcription.alternatives for transcription in theirs.values()):
        notes.append("HTK's lower ranks depend on its pruning: judged by the first")
    found, expected = (
        {key: Transcription(t.labels) for key, t in side.items() if key not in tied}
        for side in (ours, theirs)
    )
    rest = differences(dict(describe(found)), dict(describe(expected)))
    return FreeChoice([name], rest, "; ".join(notes)) if notes else None


def _is_tie(ours: Transcription, theirs: Transcription) -> bool:
    """The same labels and total score, shared out differently: rounding chose between the paths."""
    if ours.names != theirs.names or not ours.labels:
        return False
    gaps = np.array(
        [(a.score or 0) - (b.score or 0) for a, b in zip(ours.labels, theirs.labels, strict=True)]
    )
    return bool(abs(gaps.sum()) < 0.05 and abs(gaps).max() > 1)


def _by_distortion(
    name: str, recorded: Path, options: Options, files: list[str]
) -> FreeChoice | None:
    tables = read_vq_table(name), read_vq_table(recorded)
    if any(len(table.streams) > 1 for table in tables):
        return None
    config = sum((read_config(path) for (path,) in options.each("C")), Config())
    files = [*files, *(entry for (script,) in options.each("S") for entry in read_script(script))]
    loader = SpeechLoader.from_config(config)
    frames = np.concatenate([loader.features(ScriptEntry.parse(file)).frames for file in files])
    codebooks = [table.streams[0].means[table.streams[0].symbols > 0] for table in tables]
    ours, theirs = (float(quantise(frames, codebook).distances.mean()) for codebook in codebooks)
    found = {"codewords": len(codebooks[0]), "distortion": measure(max(ours, theirs))}
    expected = {"codewords": len(codebooks[1]), "distortion": measure(theirs, 0, 0.02)}
    return FreeChoice([name], differences(found, expected), "judged by distortion")
