from .codebooks import kmeans as kmeans, quantise as quantise, split_codebook as split_codebook
from .dtw import dtw_align as dtw_align
from .ergodic import (
    ErgodicModel as ErgodicModel,
    count_transitions as count_transitions,
    train_ergodic as train_ergodic,
    transcribe as transcribe,
    weighted_cepstra as weighted_cepstra,
)
from .joint_lvq import (
    activations as activations,
    codebook_distances as codebook_distances,
    emission_costs as emission_costs,
    refine_jointly as refine_jointly,
)
from .learning import (
    LearnedUnits as LearnedUnits,
    UnitLearning as UnitLearning,
    learn_units as learn_units,
    pronounce as pronounce,
)
from .lvq import LvqSchedule as LvqSchedule, classify as classify, train_class as train_class
from .segmentation import Spoken as Spoken
from .tokens import token_dictionary as token_dictionary, unit_names as unit_names
from .word_templates import (
    enroll_words as enroll_words,
    match_word as match_word,
    word_frames as word_frames,
)
