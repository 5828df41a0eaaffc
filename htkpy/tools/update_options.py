"""The options that say what a training tool may change."""

from htkpy.errors import UnsupportedError
from htkpy.hmm.disassembly import MIN_WEIGHT
from htkpy.tools.call import Call
from htkpy.tools.options import Option
from htkpy.train.update import Update


def update_options(min_variance: float = 0.0, more_flags: str = "") -> tuple[Option, ...]:
    flags = f"t)ransitions, m)eans, v)ariances, w)eights{more_flags}"
    return (
        Option("m", "i", "Update a model from no fewer examples (3)", least=0),
        Option("u", "s", f"Update {flags} (tmvw)"),
        Option("v", "f", f"Floor variances, where no macro does ({min_variance:g})", least=0),
        Option("w", "f", "Set the least mixture weight, in units of 0.00001 (0)", least=0),
    )


def update_of(call: Call, min_variance: float = 0.0, more_flags: str = "") -> Update:
    """`more_flags` are letters of -u that the tool itself acts on."""
    options = call.options
    flags, known = options.text("u", "tmvw"), f"tmvw{more_flags}"
    if others := set(flags) - set(known):
        raise UnsupportedError(
            f"-u {''.join(sorted(others))} is not supported; use {', '.join(known)}"
        )
    return Update(
        means="m" in flags,
        variances="v" in flags,
        weights="w" in flags,
        transitions="t" in flags,
        min_examples=options.integer("m", 3),
        min_variance=options.number("v", min_variance),
        min_weight=options.number("w", 0.0) * MIN_WEIGHT,
    )
