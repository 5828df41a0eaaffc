from .isolated import reestimations as reestimations, segment_uniformly as segment_uniformly
from .statistics import (
    Statistics as Statistics,
    accumulate as accumulate,
    transcript_graph as transcript_graph,
)
from .update import Update as Update, update_models as update_models
