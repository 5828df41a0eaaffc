from .decoder import (
    Acoustics as Acoustics,
    Decoder as Decoder,
    HmmSet as HmmSet,
    Weights as Weights,
)
from .durations import DurationLimits as DurationLimits, cheapest_phones as cheapest_phones
from .dynamic.decoder import DynamicDecoder as DynamicDecoder
from .dynamic.network import SearchNetwork as SearchNetwork
from .dynamic.word_ends import WordEnds as WordEnds
from .graph.contexts import ContextRules as ContextRules
from .graph.state_graph import Detail as Detail
from .hypothesis import Hypothesis as Hypothesis
from .pruning import NoPathError as NoPathError, Pruning as Pruning
from .recognition import Recognition as Recognition
