"""Public names of this package that live in another. A lazy stub can name only its own modules."""

from htkpy.dtw.warping import dtw_align as dtw_align
from htkpy.dtw.word_templates import (
    enroll_words as enroll_words,
    match_word as match_word,
    word_frames as word_frames,
)
from htkpy.vq.codebooks import (
    kmeans as kmeans,
    quantise as quantise,
    split_codebook as split_codebook,
)
from htkpy.vq.joint_lvq import (
    activations as activations,
    codebook_distances as codebook_distances,
    emission_costs as emission_costs,
    refine_jointly as refine_jointly,
)
from htkpy.vq.lvq import (
    LvqSchedule as LvqSchedule,
    classify as classify,
    train_class as train_class,
)
