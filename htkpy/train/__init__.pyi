from .adapt.two_pass import SpeakerAdapter as SpeakerAdapter
from .design import Design as Design
from .isolated import reestimations as reestimations, segment_uniformly as segment_uniformly
from .moments import Moments as Moments, flat_start as flat_start
from .speaker_adaptive import (
    Spoken as Spoken,
    SpokenStatics as SpokenStatics,
    train_speaker_adaptive as train_speaker_adaptive,
)
from .statistics import (
    Statistics as Statistics,
    accumulate as accumulate,
    transcript_graph as transcript_graph,
)
from .update import Update as Update, update_models as update_models
