"""HInit: initialises a model by segmental k-means."""

from functools import partial

from htkpy._types import Floats, Ints
from htkpy.formats.htk.config import Config
from htkpy.tools.call import Call, Tool
from htkpy.tools.isolated_training import (
    ISOLATED_OPTIONS,
    until_converged,
    usable_examples,
    warn_of_defunct,
)
from htkpy.tools.model_files import NEW_NAME, load_one_model, save_one_model
from htkpy.tools.options import Option
from htkpy.tools.update_options import update_of, update_options
from htkpy.train.isolated import reestimations, segment_uniformly

_MIN_VARIANCE = 0.01
_OPTIONS = (
    Option("n", "", "Start from the model as it is, with no uniform segmentation"),
    NEW_NAME,
    *update_options(_MIN_VARIANCE),
    *ISOLATED_OPTIONS,
)


def _run(call: Call) -> None:
    path, *files = call.split_arguments("a prototype", more="a training file")
    models = prototype = load_one_model(call, path)
    update = update_of(call, _MIN_VARIANCE)
    call.trace(f"Initialising  HMM {path} . . . ")
    examples = usable_examples(call, files, models)
    call.trace(f"{len(examples)} Observation Sequences Loaded\nStarting Estimation Process")
    if "n" not in call.options:
        models = segment_uniformly(
            models, examples, partial(_cluster, call.config.scope("HTRAIN")), update
        )
    iterations = reestimations(models, examples, update, viterbi=True)
    number, converged = 0, False
    for number, iteration, change, converged in until_converged(call, iterations):
        line = f"Iteration {number}: Average LogP ={iteration.log_likelihood:12.5f}"
        call.trace(line if change is None else f"{line}  Change ={change:12.5f}")
        models = models if converged else iteration.models
    call.trace(f"Estimation {'converged' if converged else 'aborted'} at iteration {number + 1}")
    warn_of_defunct(prototype, models)
    save_one_model(call, models)
    call.trace(f"Output written to directory {call.options.text('M', 'current')}")


def _cluster(config: Config, frames: Floats, size: int) -> Ints:
    from htkpy.units.vq.tables import flat_clusters

    limits = config.integer("MAXCLUSTITER", 10), config.integer("MINCLUSTSIZE", 3)
    return flat_clusters(frames, size, *limits)


TOOL = Tool("hmmFile trainFiles...", _OPTIONS, _run)
