"""The settings that searches share: the beam option, and the rules for contexts."""

import math

from htkpy.decode.pruning import Pruning
from htkpy.decode.spelling import ContextRules
from htkpy.formats.htk.config import Config
from htkpy.tools.call import Call
from htkpy.tools.options import Option

BEAM = Option("t", "f [f f]", "Prune with this beam; on failure widen it by a step, up to a limit")


def pruning_of(call: Call) -> Pruning:
    beam, step, limit = [*map(float, call.options.values("t")), 0.0, 0.0, 0.0][:3]
    return Pruning(beam or math.inf, step, limit)


def context_rules_of(config: Config) -> ContextRules:
    config = config.scope("HNET")
    return ContextRules(
        allow=config.flag("ALLOWCXTEXP", True),
        force=config.flag("FORCECXTEXP", False),
        cross_word=config.flag("ALLOWXWRDEXP", False),
        left_biphones=config.flag("FORCELEFTBI", False),
        right_biphones=config.flag("FORCERIGHTBI", False),
        free_boundary=config.flag("CFWORDBOUNDARY", True),
    )
