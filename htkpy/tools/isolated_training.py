"""Training one model on its examples: HInit by segmental k-means, and HRest by Baum-Welch."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.formats.htk.config import Config
from htkpy.hmm.disassembly import MIN_WEIGHT
from htkpy.tools.call import Call, Tool
from htkpy.tools.examples import EXAMPLE_INPUT, read_examples
from htkpy.tools.model_files import (
    LOAD_MACROS,
    MODEL_OUTPUT,
    NEW_NAME,
    load_one_model,
    save_one_model,
)
from htkpy.tools.options import Option
from htkpy.tools.update_options import update_of, update_options
from htkpy.train.isolated import Iteration, reestimations, segment_uniformly

TOO_SHORT = "skipped %s of %s of '%s' for having under %s: %s"
_SHARED_OPTIONS = (
    Option("e", "f", "Stop at this change in the average log likelihood (0.0001)", least=0),
    Option("i", "i", "Set the most iterations (20)", least=0),
    LOAD_MACROS,
    *MODEL_OUTPUT,
    *EXAMPLE_INPUT,
)
_MIN_VARIANCE = 0.01
_HINIT_OPTIONS = (
    Option("n", "", "Start from the model as it is, with no uniform segmentation"),
    NEW_NAME,
    *update_options(_MIN_VARIANCE),
    *_SHARED_OPTIONS,
)
_HREST_OPTIONS = (
    Option("c", "f", "Prune tied mixtures with this beam (10)"),
    Option("t", "", "Keep examples that have fewer frames than the model has states"),
    *update_options(),
    *_SHARED_OPTIONS,
)


def _hinit(call: Call) -> None:
    path, *files = call.split_arguments("a prototype", more="a training file")
    models = prototype = load_one_model(call, path)
    update = update_of(call, _MIN_VARIANCE)
    call.trace(f"Initialising  HMM {path} . . . ")
    examples = _usable_examples(call, files, models)
    call.trace(f"{len(examples)} Observation Sequences Loaded\nStarting Estimation Process")
    if "n" not in call.options:
        cluster = partial(_cluster, call.config.scope("HTRAIN"))
        models = segment_uniformly(models, examples, cluster, update)
    iterations = reestimations(models, examples, update, viterbi=True)
    number, converged = 0, False
    for number, iteration, change, converged in _until_converged(call, iterations):
        line = f"Iteration {number}: Average LogP ={iteration.log_likelihood:12.5f}"
        call.trace(line if change is None else f"{line}  Change ={change:12.5f}")
        models = models if converged else iteration.models
    call.trace(f"Estimation {'converged' if converged else 'aborted'} at iteration {number + 1}")
    _save(call, prototype, models)
    call.trace(f"Output written to directory {call.options.text('M', 'current')}")


def _hrest(call: Call) -> None:
    path, *files = call.split_arguments("a model", more="a training file")
    models, update = load_one_model(call, path), update_of(call)
    if any(name.type in "sm" for name in models.macros) and not models.codebooks:
        if update.means or update.variances:
            call.warn("as in HTK, a set with ~s or ~m macros keeps its means and variances")
        update = replace(update, means=False, variances=False)
    call.trace(f"Reestimating HMM {path} . . . ")
    examples = _usable_examples(call, files, models)
    longest, shortest = max(map(len, examples)), min(map(len, examples))
    call.trace(f"{len(examples)} Examples loaded, Max length = {longest}, Min length = {shortest}")
    if not (steps := list(_until_converged(call, reestimations(models, examples, update)))):
        raise HtkpyError("-i must be at least 1")
    for number, (_, average, used), change, _ in steps:
        line = f"Ave LogProb at iter {number} = {average:10.5f} using {used} examples"
        call.trace(line if change is None else f"{line}  change = {change:10.5f}")
    _, last, _, converged = steps[-1]
    call.trace(f"Estimation {'converged' if converged else 'aborted'} at iteration {number}")
    if pathless := len(examples) - used:
        call.warn(f"skipped {counted(pathless, 'example')} that no path through the model fits")
    _save(call, models, last.models)


def _until_converged(
    call: Call, iterations: Iterator[Iteration]
) -> Iterator[tuple[int, Iteration, float | None, bool]]:
    """Those that -i and -e allow, each with its number, its gain and whether that is the end."""
    previous = None
    for number, iteration in enumerate(islice(iterations, call.options.integer("i", 20)), 1):
        change = None if previous is None else iteration.log_likelihood - previous
        converged = change is not None and abs(change) < call.options.number("e", 1e-4)
        yield number, iteration, change, converged
        if converged:
            return
        previous = iteration.log_likelihood


def _save(call: Call, old: ModelSet, new: ModelSet) -> None:
    if lost := sum((new.component_weights <= MIN_WEIGHT) & (old.component_weights > MIN_WEIGHT)):
        which = counted(int(lost), "component")
        call.warn(f"{which} had too little data and became defunct. Floors (-v, -w) prevent that.")
    save_one_model(call, new)


def _usable_examples(call: Call, files: Sequence[str], models: ModelSet) -> list[Floats]:
    """The examples that have a frame for each state or, with -t, any frame."""
    ((name, model),) = models.models.items()
    name, needed = call.options.text("l", name), 1 if "t" in call.options else len(model.states)
    examples = list(read_examples(call, files, call.options.text("l", None), models))
    if short := [f"{place} has {len(x)}" for x, place in examples if len(x) < needed]:
        logging.getLogger("htkpy").warning(
            TOO_SHORT,
            *(f"{len(short):,}", counted(len(examples), "example"), name),
            *(counted(needed, "frame"), some_of(short)),
        )
    usable = [features.frames for features, _ in examples if len(features) >= needed]
    if len(usable) < (fewest := max(call.options.integer("m", 3), 1)):
        raise HtkpyError(
            f"'{name}' has {counted(len(usable), 'usable example')} and "
            f"needs {fewest}. Add data, or lower -m."
        )
    return usable


def _cluster(config: Config, frames: Floats, size: int) -> Ints:
    from htkpy.units.vq.tables import flat_clusters

    limits = config.integer("MAXCLUSTITER", 10), config.integer("MINCLUSTSIZE", 3)
    return flat_clusters(frames, size, *limits)


HINIT = Tool("hmmFile trainFiles...", _HINIT_OPTIONS, _hinit)
HREST = Tool("hmmFile trainFiles...", _HREST_OPTIONS, _hrest)
