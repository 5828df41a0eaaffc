"""What HInit and HRest share: their options, their examples and when they stop."""

import logging
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from htkpy._types import Floats
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.hmm.disassembly import MIN_WEIGHT
from htkpy.tools.call import Call
from htkpy.tools.examples import EXAMPLE_INPUT, read_examples
from htkpy.tools.model_files import LOAD_MACROS, MODEL_OUTPUT
from htkpy.tools.options import Option
from htkpy.train.isolated import Iteration

logger = logging.getLogger("htkpy")

TOO_SHORT = "skipped %s of %s of '%s' for having under %s: %s"
ISOLATED_OPTIONS = (
    Option("e", "f", "Stop when the average log likelihood changes by less (0.0001)"),
    Option("i", "i", "Set the most iterations (20)"),
    LOAD_MACROS,
    *MODEL_OUTPUT,
    *EXAMPLE_INPUT,
)


class Progress(NamedTuple):
    number: int
    iteration: Iteration
    change: float | None
    converged: bool


def usable_examples(
    call: Call, files: Sequence[str], models: ModelSet, *, keep_short: bool = False
) -> list[Floats]:
    """The examples that have a frame for each state or, with `keep_short`, any frame."""
    ((name, model),) = models.models.items()
    name = call.options.text("l", name)
    needed = 1 if keep_short else len(model.states)
    examples = list(read_examples(call, files, models))
    if short := [f"{x.place} has {len(x.frames)}" for x in examples if len(x.frames) < needed]:
        logger.warning(
            TOO_SHORT,
            *(f"{len(short):,}", counted(len(examples), "example"), name),
            *(counted(needed, "frame"), some_of(short)),
        )
    usable = [example.frames for example in examples if len(example.frames) >= needed]
    if len(usable) < (fewest := max(call.options.integer("m", 3), 1)):
        raise HtkpyError(
            f"'{name}' has {counted(len(usable), 'usable example')} and "
            f"needs {fewest}. Add data, or lower -m."
        )
    return usable


def until_converged(call: Call, iterations: Iterator[Iteration]) -> Iterator[Progress]:
    """The iterations that -i and -e allow."""
    most, tolerance = call.options.integer("i", 20), call.options.number("e", 1e-4)
    if min(most, tolerance) < 0:
        raise HtkpyError("-i and -e cannot be negative")
    previous = None
    for number, iteration in enumerate(islice(iterations, most), 1):
        change = None if previous is None else iteration.log_likelihood - previous
        converged = change is not None and abs(change) < tolerance
        yield Progress(number, iteration, change, converged)
        if converged:
            return
        previous = iteration.log_likelihood


def warn_of_defunct(old: ModelSet, new: ModelSet) -> None:
    if lost := sum((new.component_weights <= MIN_WEIGHT) & (old.component_weights > MIN_WEIGHT)):
        logger.warning(
            "%s had too little data and became defunct. Floors (-v, -w) prevent that.",
            counted(int(lost), "component"),
        )
