"""Training statistics as HTK's accumulator files. htkpy's earlier JSON files open too."""

from dataclasses import fields
from itertools import product

import numpy as np

from htkpy.data.models import ModelSet
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.accumulators import parse_htk_accumulators, write_htk_accumulators
from htkpy.tools.call import Call
from htkpy.train.accumulator_layout import AccumulatorLayout, Kept
from htkpy.train.statistics import Statistics

_SAME = "Give every part the same -H, model list and -u."


def kept_by(call: Call) -> Kept:
    """As in HTK, a file has only the sums that -u asks for."""
    flags = call.options.text("u", "mv")
    return Kept("m" in flags or "s" in flags, "v" in flags or "s" in flags, "s" in flags)


def save_statistics(call: Call, path: str, statistics: Statistics, models: ModelSet) -> None:
    binary = call.config.scope("HTRAIN").flag("BINARYACCFORMAT", True)
    sums = AccumulatorLayout(models, kept_by(call)).accumulators(statistics)
    write_htk_accumulators(path, sums, binary=binary, style=call.style)


def load_statistics(path: str, models: ModelSet, wanted: Kept) -> Statistics:
    """The file may have more than is `wanted`."""
    if (data := read_bytes(path)).lstrip().startswith(b"{"):
        return _load_json(path, models, wanted)
    causes = []
    for means, variances in dict.fromkeys(product((wanted.means, True), (wanted.variances, True))):
        layout = AccumulatorLayout(models, Kept(means, variances, wanted.products))
        try:
            return layout.statistics(parse_htk_accumulators(data, path, layout.size_of))
        except HtkpyError as error:
            causes.append(str(error).removeprefix(f"{path}: "))
    raise FormatError(path, f"{causes[0]}. {_SAME}")


def _load_json(path: str, models: ModelSet, wanted: Kept) -> Statistics:
    from htkpy.formats.json_models import read_accumulators

    layout, sums = read_accumulators(path)
    statistics = Statistics.zeros(models, products=wanted.products)
    if layout != _layout(models):
        raise FormatError(path, f"was made with other models. {_SAME}")
    for field in fields(statistics):
        zero = np.asarray(getattr(statistics, field.name))
        if len(values := sums.get(field.name, np.empty(0))) != zero.size:
            raise FormatError(path, f"'{field.name}' has {len(values)} values, not {zero.size}")
        values = values.astype(zero.dtype).reshape(zero.shape)
        setattr(statistics, field.name, values if zero.ndim else values.item())
    return statistics


def _layout(models: ModelSet) -> str:
    """A digest of all that gives the statistics' indices their meaning."""
    import hashlib

    members = [f"{name} {m.transitions} {m.states}" for name, m in models.models.items()]
    parts = [*members, str(models.vector_size), *map(str, models.state_offsets.tolist())]
    return hashlib.sha256("\n".join(parts).encode("utf-8", "surrogateescape")).hexdigest()
