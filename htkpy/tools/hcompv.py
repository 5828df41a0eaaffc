"""HCompV: gives a prototype the mean and variance of the data, or measures each speaker's."""

from functools import reduce
from operator import add

import numpy as np

from htkpy.data.definitions import Macro
from htkpy.errors import HtkpyError
from htkpy.features.coding.masks import masked_name
from htkpy.formats.text import write_lines
from htkpy.hmm.disassembly import floor_macros
from htkpy.hmm.packing import modelled_frames
from htkpy.tools.call import Call, Tool, derived_name
from htkpy.tools.examples import EXAMPLE_INPUT, read_examples
from htkpy.tools.model_files import (
    LOAD_MACROS,
    MODEL_OUTPUT,
    NEW_NAME,
    load_one_model,
    save_one_model,
)
from htkpy.tools.options import Option
from htkpy.train.moments import Moments, flat_start

_OPTIONS = (
    Option("f", "f", "Also write vFloors: this share of the variance"),
    Option("m", "", "Set the means as well as the variances"),
    Option("v", "f", "Set the least variance (0)"),
    NEW_NAME,
    Option("c", "s", "Take no prototype, and write each speaker's statistics to this folder"),
    Option("k", "s", "With -c, find the speaker in a file's name by this mask"),
    Option("p", "s", "With -c, find a subfolder in the speaker's name by this mask"),
    Option("q", "s", "With -c, write the n)umber of frames, the m)ean and the v)ariance (m)"),
    LOAD_MACROS,
    *MODEL_OUTPUT,
    *EXAMPLE_INPUT,
)


def _run(call: Call) -> None:
    if "c" in call.options:
        call.ignore("flmovHM", "it is for a prototype, and -c measures speakers")
        _measure_speakers(call)
    else:
        call.ignore("kpq", "it needs -c, the folder for each speaker's statistics")
        _start_flat(call)


def _start_flat(call: Call) -> None:
    path, *files = call.split_arguments("a prototype", more="a training file")
    options, prototype = call.options, load_one_model(call, path)
    if prototype.options.parent_transform:
        raise HtkpyError(f"{path}: semi-tied models cannot start flat")
    examples = read_examples(call, files, options.text("l", None), prototype)
    frames = (modelled_frames(prototype, example.features.frames) for example in examples)
    moments = reduce(add, (Moments.of(x, full=prototype.precisions is not None) for x in frames))
    if moments.count < 2:
        raise HtkpyError(f"a variance needs at least 2 frames, and the data has {moments.count}")
    call.trace(f"{moments.count} speech frames accumulated")
    least = options.number("v", call.config.number("MINVARFLOOR", 0.0))
    means = "m" in options or call.config.flag("UPDATEMEANS", False)
    save_one_model(call, flat_start(prototype, moments, means=means, min_variance=least))
    call.trace(f"Output written to directory {options.text('M', 'current')}")
    if share := options.number("f", None):
        variance = np.maximum(moments.variance, least).astype(np.float32)
        target = derived_name("vFloors", options.text("M", None), None)
        write_lines(target, map(_floor_text, floor_macros(prototype, share * variance)))
        call.trace(f"Var floor macros output to file {target}")


def _floor_text(macro: Macro) -> str:
    """In HCompV's own spelling, which scripts search for."""
    values = macro.body
    assert isinstance(values, np.ndarray)
    return f"~v {macro.name}\n<Variance> {len(values)}\n" + "".join(f" {x:e}" for x in values)


def _measure_speakers(call: Call) -> None:
    options, wanted = call.options, call.options.text("q", "m")
    if "k" not in options or not set(wanted) <= set("nmv"):
        raise HtkpyError("-c needs a speaker mask (-k), and -q takes the letters n, m and v")
    totals: dict[str, Moments] = {}
    for features, name in read_examples(call, call.split_arguments(more="a speech file"), None):
        target, kind = _speaker_file(call, name), features.kind
        moments = Moments.of(features.frames)
        totals[target] = totals[target] + moments if target in totals else moments
    if empty := [target for target, moments in totals.items() if not moments.count]:
        raise HtkpyError(f"{empty[0]}: this speaker has no frames")
    if "m" in wanted and kind.has("Z"):
        call.warn(f"the features are {kind}, so each file's mean is already removed")
    for target, moments in totals.items():
        lines = [f"<CEPSNORM> <{kind}>", *[f"<NFRAMES> {moments.count}"] * ("n" in wanted)]
        for keyword, vector in (("MEAN", moments.mean), ("VARIANCE", moments.variance)):
            if keyword[0].lower() in wanted:
                lines += [f"<{keyword}> {len(vector)}", "".join(f" {x:e}" for x in vector)]
        write_lines(target, lines)


def _speaker_file(call: Call, name: str) -> str:
    speaker = masked_name(call.options.text("k", ""), name)
    subfolders = [masked_name(mask, speaker) for mask in call.options.values("p")]
    return "/".join([call.options.text("c", "."), *subfolders, speaker])


HCOMPV = Tool("[hmmFile] trainFiles...", _OPTIONS, _run)
