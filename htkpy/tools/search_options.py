"""The beam option, which the searches share."""

import math

from htkpy.decode.pruning import Pruning
from htkpy.tools.call import Call
from htkpy.tools.options import Option

BEAM = Option("t", "f [f f]", "Prune with this beam; on failure widen it by a step, up to a limit")


def pruning_of(call: Call) -> Pruning:
    beam, step, limit = [*map(float, call.options.values("t")), 0.0, 0.0, 0.0][:3]
    return Pruning(beam or math.inf, step, limit)


def training_pruning_of(call: Call) -> Pruning:
    """By -t, or else by HFB's variables. As in HTK, it is printed whatever -T says."""
    config = call.config.scope("HFB")
    beam, step, limit = (config.number(f"PRUNE{name}", 0.0) for name in ("INIT", "INC", "LIM"))
    pruning = pruning_of(call) if "t" in call.options else Pruning(beam or math.inf, step, limit)
    beams = [pruning.beam, pruning.beam_step, pruning.beam_limit][: 3 if pruning.beam_step else 1]
    shown = " ".join(f"{value:.1f}" for value in beams)
    call.print(f"Pruning-On[{shown}]" if pruning.beam < math.inf else "Pruning-Off")
    return pruning
