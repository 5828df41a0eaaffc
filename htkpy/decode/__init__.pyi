from .acoustics import Acoustics as Acoustics
from .decoder import Decoder as Decoder
from .duration_limits import DurationLimits as DurationLimits, cheapest_phones as cheapest_phones
from .graph import Detail as Detail
from .hypothesis import Hypothesis as Hypothesis
from .network import Weights as Weights
from .pruning import NoPathError as NoPathError, Pruning as Pruning
from .recognition import Recognition as Recognition
from .semi_markov import best_stays as best_stays
from .spelling import ContextRules as ContextRules
