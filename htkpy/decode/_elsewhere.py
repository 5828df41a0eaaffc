"""Public names of this package that live in another. A lazy stub can name only its own modules."""

from htkpy.graph.acoustics import Acoustics as Acoustics
from htkpy.graph.contexts import ContextRules as ContextRules
from htkpy.graph.network import Weights as Weights
from htkpy.graph.state_graph import Detail as Detail
