from .codebooks import kmeans as kmeans, quantise as quantise, split_codebook as split_codebook
from .learning import (
    LearnedUnits as LearnedUnits,
    UnitLearning as UnitLearning,
    learn_units as learn_units,
    pronounce as pronounce,
)
from .lvq import LvqSchedule as LvqSchedule, classify as classify, train_class as train_class
from .segmentation import Spoken as Spoken
from .tokens import token_dictionary as token_dictionary, unit_names as unit_names
