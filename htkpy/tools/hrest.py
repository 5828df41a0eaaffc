"""HRest: Baum-Welch training of one model."""

import logging
from dataclasses import replace

from htkpy.errors import HtkpyError, counted
from htkpy.tools.call import Call, Tool
from htkpy.tools.isolated_training import (
    ISOLATED_OPTIONS,
    until_converged,
    usable_examples,
    warn_of_defunct,
)
from htkpy.tools.model_files import load_one_model, save_one_model
from htkpy.tools.options import Option
from htkpy.tools.update_options import update_of, update_options
from htkpy.train.isolated import reestimations

logger = logging.getLogger("htkpy")

_OPTIONS = (
    Option("c", "f", "Prune tied mixtures with this beam (10)"),
    Option("t", "", "Keep examples that have fewer frames than the model has states"),
    *update_options(),
    *ISOLATED_OPTIONS,
)


def _run(call: Call) -> None:
    path, *files = call.split_arguments("a model", more="a training file")
    models, update = load_one_model(call, path), update_of(call)
    if any(name.type in "sm" for name in models.macros) and not models.codebooks:
        if update.means or update.variances:
            logger.warning("as in HTK, a set with ~s or ~m macros keeps its means and variances")
        update = replace(update, means=False, variances=False)
    call.trace(f"Reestimating HMM {path} . . . ")
    examples = usable_examples(call, files, models, keep_short="t" in call.options)
    longest, shortest = max(map(len, examples)), min(map(len, examples))
    call.trace(f"{len(examples)} Examples loaded, Max length = {longest}, Min length = {shortest}")
    last = None
    for last in until_converged(call, reestimations(models, examples, update)):
        number, (_, average, used), change, _ = last
        line = f"Ave LogProb at iter {number} = {average:10.5f} using {used} examples"
        call.trace(line if change is None else f"{line}  change = {change:10.5f}")
    if last is None:
        raise HtkpyError("-i must be at least 1")
    call.trace(f"Estimation {'converged' if last.converged else 'aborted'} at iteration {number}")
    trained = last.iteration.models
    if used < len(examples):
        pathless = counted(len(examples) - used, "example")
        logger.warning("skipped %s that no path through the model fits", pathless)
    warn_of_defunct(models, trained)
    save_one_model(call, trained)


TOOL = Tool("hmmFile trainFiles...", _OPTIONS, _run)
