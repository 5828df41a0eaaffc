"""HSmooth: updates tied-mixture or discrete models from accumulators, smoothing their weights."""

from htkpy.tools.call import Call, Tool
from htkpy.tools.herest import save_update
from htkpy.tools.model_files import MODEL_INPUT, MODEL_OUTPUT, NEW_EXTENSION, load_models
from htkpy.tools.options import Option
from htkpy.tools.statistics_files import kept_by, load_statistics
from htkpy.tools.update_options import update_of, update_options
from htkpy.train.smoothing import smoothed_counts
from htkpy.train.statistics import Statistics

_OPTIONS = (
    Option("b", "f", "End the search for a state's share at this slope (0.0001)", least=0),
    Option("c", "i", "Set the most steps of that search (16)", least=1),
    Option("s", "s", "Write each model's examples and state occupancies to this file"),
    *update_options(),
    *MODEL_INPUT,
    *MODEL_OUTPUT,
    NEW_EXTENSION,
)


def _run(call: Call) -> None:
    model_list, *files = call.split_arguments("a model list", more="an accumulator file")
    steps, tolerance = call.options.integer("c", 16), call.options.number("b", 1e-4)
    models, update = load_models(call, model_list), update_of(call)
    total, blocks = Statistics.zeros(models), []
    for path in files:
        total += (part := load_statistics(path, models, kept_by(call)))
        blocks.append(part.entries)
    total.entries = smoothed_counts(models, blocks, steps, tolerance)
    save_update(call, models, total, update)


HSMOOTH = Tool("hmmList accFiles...", _OPTIONS, _run)
