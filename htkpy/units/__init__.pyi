from ._elsewhere import (
    LvqSchedule as LvqSchedule,
    activations as activations,
    classify as classify,
    codebook_distances as codebook_distances,
    dtw_align as dtw_align,
    emission_costs as emission_costs,
    enroll_words as enroll_words,
    kmeans as kmeans,
    match_word as match_word,
    quantise as quantise,
    refine_jointly as refine_jointly,
    split_codebook as split_codebook,
    train_class as train_class,
    word_frames as word_frames,
)
from .ergodic import (
    ErgodicModel as ErgodicModel,
    count_transitions as count_transitions,
    train_ergodic as train_ergodic,
    transcribe as transcribe,
    weighted_cepstra as weighted_cepstra,
)
from .learning import (
    LearnedUnits as LearnedUnits,
    UnitLearning as UnitLearning,
    learn_units as learn_units,
    pronounce as pronounce,
)
from .segmentation import Spoken as Spoken, SpokenFrames as SpokenFrames
from .tokens import token_dictionary as token_dictionary, unit_names as unit_names
