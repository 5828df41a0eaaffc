"""HCompV: gives a prototype the mean and variance of the data."""

from dataclasses import replace
from functools import reduce
from operator import add

from htkpy.data.definitions import Macro, ModelFile, Reference
from htkpy.data.models import ModelSet
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.script import ScriptEntry
from htkpy.hmm.assembly import VARIANCE_FLOOR
from htkpy.tools.call import Call, Tool, base_name, derived_name
from htkpy.tools.model_files import LOAD_MACROS, MODEL_OUTPUT, load_one_model, save_models
from htkpy.tools.options import Option
from htkpy.tools.speech_files import SOURCE_FORMAT, SpeechLoader
from htkpy.train.moments import Moments, flat_start

_OPTIONS = (
    Option("f", "f", "Also write vFloors: this share of the variance"),
    Option("m", "", "Set the means as well as the variances"),
    Option("o", "s", "Give the new model this name"),
    Option("v", "f", "Set the least variance (0)"),
    LOAD_MACROS,
    *MODEL_OUTPUT,
    SOURCE_FORMAT,
)


def _run(call: Call) -> None:
    path, *files = call.split_arguments("a prototype", more="a training file")
    options, prototype = call.options, load_one_model(call, path)
    entries = [ScriptEntry.parse(file) for file in files]
    job = SpeechLoader.for_call(call), prototype
    moments = reduce(add, call.executor.map(_measure, job, entries, shard_size=32))
    if moments.count < 2:
        raise HtkpyError(f"a variance needs at least 2 frames, and the data has {moments.count}")
    call.trace(f"{moments.count} speech frames accumulated")
    models = flat_start(
        prototype, moments, means="m" in options, min_variance=options.number("v", 0)
    )
    name = base_name(options.text("o", path))
    (model,) = models.models.values()
    files_of = {**models.files, Reference("h", name): path}
    models = replace(models, models={name: model}, logical={name: name}, files=files_of)
    save_models(call, models, renamed={path: name})
    if share := options.number("f", None):
        floor = ModelFile((Macro(*VARIANCE_FLOOR, share * models.variances[0]),))
        write_model_file(derived_name("vFloors", options.text("M", None), None), floor)


def _measure(job: tuple[SpeechLoader, ModelSet], entry: ScriptEntry) -> Moments:
    loader, prototype = job
    frames = loader.features(entry, prototype.kind).frames
    if frames.shape[1] != prototype.vector_size:
        cause = f"has {frames.shape[1]} values a frame, but the prototype {prototype.vector_size}"
        raise FormatError(entry.path, cause)
    return Moments.of(frames)


TOOL = Tool("hmmFile trainFiles...", _OPTIONS, _run)
