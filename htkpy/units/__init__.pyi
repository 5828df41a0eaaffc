from .dtw.warping import dtw_align as dtw_align
from .dtw.word_templates import (
    enroll_words as enroll_words,
    match_word as match_word,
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
from .segmentation import SpokenFrames as SpokenFrames
from .vq.codebooks import kmeans as kmeans, quantise as quantise, split_codebook as split_codebook
from .vq.lvq import (
    LvqSchedule as LvqSchedule,
    classify as classify,
    codebook_distances as codebook_distances,
    emission_costs as emission_costs,
    refine_jointly as refine_jointly,
    train_class as train_class,
)
