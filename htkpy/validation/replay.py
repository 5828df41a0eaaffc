"""Runs a pack's steps on htkpy and compares. Each step starts from HTK's own earlier results."""

import io
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from tempfile import TemporaryDirectory

from htkpy._types import StrPath
from htkpy.errors import HtkpyError
from htkpy.formats.files import read_bytes
from htkpy.tools.running import run_tool
from htkpy.validation.descriptions import describe_lines
from htkpy.validation.differences import Difference, differences, largest_first, measure, unequal
from htkpy.validation.files import Comparison, files_under, lenient_differences
from htkpy.validation.free_choices import free_choice
from htkpy.validation.packs import PRINTED, PackStep, copy_file, read_steps

_REPORTING_TOOLS = ("HList", "HLStats", "HResults")
_LIKELIHOOD = re.compile(r"(?:log prob per frame|Average LogP|Ave LogProb at iter \d+) = +(\S+)")


def replay_pack(
    pack: StrPath, only: Sequence[str] = (), *, tolerance: float = 1.0
) -> Iterator[Comparison]:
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


def _check(step: PackStep, pack: Path, work: Path, tolerance: float) -> Comparison:
    printed, outputs = io.StringIO(), [x for x in step.recorded(pack) if not x[1].endswith(".acc")]
    for _, name in outputs:
        (work / name).parent.mkdir(parents=True, exist_ok=True)
    try:
        with chdir(work), _no_warnings():
            run_tool(step.tool, step.arguments, stdout=printed, filters=False)
            free = free_choice(step, {name: recorded for recorded, name in outputs})
    except HtkpyError as error:
        return Comparison(step.name, [Difference(float("inf"), step.tool, str(error), "success")])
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
    return Comparison(step.name, largest_first(iter(found)), free.note if free else "")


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
