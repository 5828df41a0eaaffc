"""Runs a pack's steps on htkpy and compares. Each step starts from HTK's own earlier results."""

import io
import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from htkpy._types import StrPath
from htkpy.data.definitions import ModelDefinition, StateDefinition
from htkpy.data.labels import Transcription
from htkpy.errors import HtkpyError, counted
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.config import Config, read_config
from htkpy.formats.htk.mlf import read_mlf
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.script import ScriptEntry, read_script
from htkpy.formats.htk.vq import read_vq_table
from htkpy.tools.options import Options, parse_options
from htkpy.tools.running import find_tool, run_tool
from htkpy.units.vq.codebooks import quantise
from htkpy.validation.descriptions import describe, describe_lines
from htkpy.validation.differences import Difference, differences, largest_first, measure, unequal
from htkpy.validation.files import Verdict, files_under, lenient_differences
from htkpy.validation.packs import PRINTED, PackStep, copy_file, read_steps

_REPORTING_TOOLS = ("HList", "HLStats", "HResults")
_LIKELIHOOD = re.compile(r"(?:log prob per frame|Average LogP|Ave LogProb at iter \d+) = +(\S+)")


def replay_pack(
    pack: StrPath, only: Sequence[str] = (), *, tolerance: float = 1.0
) -> Iterator[Verdict]:
    """Run a recorded pack's steps on htkpy, and compare each with the recorded result.

    `only` has patterns for the steps' names. Raises `HtkpyError` if none is left to run.
    """
    root = Path(pack).resolve()
    steps = read_steps(root)
    chosen = [s for s in steps if not only or any(fnmatchcase(s.name, name) for name in only)]
    if not chosen:
        raise HtkpyError(f"{pack}: no step to run")
    with TemporaryDirectory() as folder:
        work = Path(folder)
        for name in files_under(root / "in"):
            copy_file(root / "in" / name, work / "in" / name)
        for step in steps[: steps.index(chosen[-1]) + 1]:
            (work / "out" / step.name).mkdir(parents=True, exist_ok=True)
            # A later step adds up these accumulators. They are judged by the models that it makes.
            accumulates = step.tool == "HERest" and "-p" in step.arguments
            if step in chosen or accumulates:
                comparison = _check(step, root, work, tolerance)
                yield from [comparison] * (step in chosen)
            for recorded, name in step.recorded(root):
                if not name.endswith(".acc"):
                    copy_file(recorded, work / name)


def _check(step: PackStep, pack: Path, work: Path, tolerance: float) -> Verdict:
    printed, outputs = io.StringIO(), [x for x in step.recorded(pack) if not x[1].endswith(".acc")]
    for _, name in outputs:
        (work / name).parent.mkdir(parents=True, exist_ok=True)
    try:
        with chdir(work), _no_warnings():
            run_tool(step.tool, step.arguments, stdout=printed, filters=False)
            free = _free_choice(step, {name: recorded for recorded, name in outputs})
    except HtkpyError as error:
        return Verdict(step.name, [Difference(float("inf"), step.tool, str(error), "success")])
    found = list(free.differences) if free else []
    for recorded, name in outputs:
        if not (free and name in free.files):
            found += (
                difference._replace(place=f"{recorded.name}: {difference.place}")
                for difference in lenient_differences(work / name, recorded, tolerance)
            )
    if (expected := pack / "out" / step.name / PRINTED).exists():
        theirs = read_bytes(expected).decode(errors="replace")
        found += _printed_differences(
            step, printed.getvalue(), theirs, tolerance, free is not None and step.tool == "HInit"
        )
    return Verdict(step.name, largest_first(iter(found)), free.note if free else "")


def _printed_differences(
    step: PackStep, ours: str, theirs: str, tolerance: float, free: bool
) -> list[Difference]:
    if step.tool in _REPORTING_TOOLS:
        return differences(
            *(dict(describe_lines(_timeless(text))) for text in (ours, theirs)), scale=tolerance
        )
    found, expected = (_LIKELIHOOD.findall(text)[-1:] for text in (ours, theirs))
    place = "the final log likelihood"
    if not (found and expected):
        return [unequal(place, None, expected[0])] if expected else []
    value, wanted = float(found[0]), float(expected[0])
    if free:  # another local optimum may be better
        return differences(
            {place: measure(min(value, wanted))}, {place: measure(wanted, 0, 5e-3)}, scale=tolerance
        )
    return differences({place: measure(value)}, {place: measure(wanted, 0, 1e-4)}, scale=tolerance)


def _timeless(text: str) -> list[str]:
    text = re.sub(r"[A-Z][a-z]{2} [A-Z][a-z]{2} +\d+ \d\d:\d\d:\d\d \d{4}", "", text)
    return [line for line in text.splitlines() if line.strip()]


@contextmanager
def _no_warnings() -> Iterator[None]:
    """They are about the pack's data, and say nothing about agreement."""
    logger = logging.getLogger("htkpy")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


class _FreeChoice(NamedTuple):
    """A step at which two correct programs may differ, and what must agree there instead.

    `differences` stand in for the usual comparison of `files`.
    """

    files: Collection[str]
    differences: list[Difference]
    note: str


def _free_choice(step: PackStep, outputs: Mapping[str, Path]) -> _FreeChoice | None:
    """`outputs` maps each file that the step has just written to HTK's version of it."""
    if step.tool not in ("HInit", "HQuant", "HVite"):
        return None
    options, arguments = parse_options(step.arguments, find_tool(step.tool).options)
    if step.tool == "HInit" and any(map(_has_mixtures, outputs.values())):
        return _FreeChoice(outputs, [], "mixtures are clustered freely: judged by likelihood")
    if step.tool == "HQuant" and (name := arguments[0]) in outputs:
        return _by_distortion(name, outputs[name], options, arguments[1:])
    if step.tool == "HVite" and (name := options.text("i", "")) in outputs and Path(name).exists():
        return _but_for_ties(name, outputs[name])
    return None


def _has_mixtures(path: Path) -> bool:
    models = (m.body for m in read_model_file(path).macros if isinstance(m.body, ModelDefinition))
    states = (state for model in models for state in model.states)
    return any(isinstance(state, StateDefinition) and state.size > 1 for state in states)


def _but_for_ties(name: str, recorded: Path) -> _FreeChoice | None:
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
    return _FreeChoice([name], rest, "; ".join(notes)) if notes else None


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
) -> _FreeChoice | None:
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
    return _FreeChoice([name], differences(found, expected), "judged by distortion")
