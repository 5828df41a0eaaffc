"""The beam option, which the searches share."""

import math

from htkpy.decode.pruning import Pruning
from htkpy.tools.call import Call
from htkpy.tools.options import Option

BEAM = Option("t", "f [f f]", "Prune with this beam; on failure widen it by a step, up to a limit")


def pruning_of(call: Call) -> Pruning:
    beam, step, limit = [*map(float, call.options.values("t")), 0.0, 0.0, 0.0][:3]
    return Pruning(beam or math.inf, step, limit)
