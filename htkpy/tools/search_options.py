"""The options of the tools that search: the beam, and adaptation, whose code loads only if used."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from htkpy.acoustic.acoustics import Acoustics
from htkpy.decode.pruning import Pruning
from htkpy.tools.call import Call
from htkpy.tools.options import Option

BEAM = Option("t", "f [f f]", "Prune with this beam; on failure widen it by a step, up to a limit")
if TYPE_CHECKING:
    from htkpy.tools.adaptation import SpeakerTransforms

_SHARED = (
    Option("h", "s", "Set the mask whose % characters pick the speaker out of a file name"),
    Option("E", "s [s]", "Use parent transforms from this folder, with this extension"),
    Option("J", "s [s]", "Look in this folder for transforms, with this extension, and classes"),
    Option("K", "s [s]", "Save transforms to this folder, with this extension"),
)
HEREST_ADAPTATION = (
    Option("a", "", "Use each speaker's input transform"),
    Option("l", "i", "Estimate each transform from at most this many files"),
    Option("z", "s", "Name the one file for all transforms, if KEEPXFORMDISTINCT is F (TMF)"),
    *_SHARED,
)
HVITE_ADAPTATION = (
    Option("j", "i", "Adapt to each speaker while recognising, every so many files", least=1),
    Option("k", "", "Use each speaker's input transform"),
    *_SHARED,
)
HDECODE_ADAPTATION = (Option("m", "", "Use each speaker's input transform"), *_SHARED[:3])


def pruning_of(call: Call) -> Pruning:
    beam, step, limit = [*map(float, call.options.values("t")), 0.0, 0.0, 0.0][:3]
    return Pruning(beam or math.inf, step, limit)


def adaptation_of(
    call: Call, table: Sequence[Option], acoustics: Acoustics, names: Sequence[str]
) -> "SpeakerTransforms | None":
    """The transforms for the files `names`, or None if no option of `table` is given."""
    if "a" not in call.options.text("u", "") and not any(o.letter in call.options for o in table):
        return None
    from htkpy.tools.adaptation import SpeakerTransforms

    return SpeakerTransforms(call, acoustics, names)
