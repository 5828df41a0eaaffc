from .isolated import reestimations as reestimations, segment_uniformly as segment_uniformly
from .moments import Moments as Moments, flat_start as flat_start
from .statistics import (
    Statistics as Statistics,
    accumulate as accumulate,
    transcript_graph as transcript_graph,
)
from .update import Update as Update, update_models as update_models
