"""The options that say what a training tool may change."""

from htkpy.errors import UnsupportedError
from htkpy.hmm.disassembly import MIN_WEIGHT
from htkpy.tools.call import Call
from htkpy.tools.options import Option
from htkpy.train.update import Update

UPDATE_OPTIONS = (
    Option("m", "i", "Update only models with this many examples (3)"),
    Option("u", "s", "Update t)ransitions, m)eans, v)ariances and w)eights (tmvw)"),
    Option("v", "f", "Set the least variance, where there is no variance floor macro (0)"),
    Option("w", "f", "Set the least mixture weight, in units of 0.00001 (0)"),
)


def update_of(call: Call) -> Update:
    options = call.options
    flags = options.text("u", "tmvw")
    if others := set(flags) - set("tmvw"):
        raise UnsupportedError(f"-u {''.join(sorted(others))} is not supported; use t, m, v and w")
    return Update(
        means="m" in flags,
        variances="v" in flags,
        weights="w" in flags,
        transitions="t" in flags,
        min_examples=options.integer("m", 3),
        min_variance=options.number("v", 0.0),
        min_weight=options.number("w", 0.0) * MIN_WEIGHT,
    )
