from .consensus import (
    arc_posteriors as arc_posteriors,
    confidences as confidences,
    minimum_risk_words as minimum_risk_words,
    word_posteriors as word_posteriors,
)
from .merging import merge_duplicates as merge_duplicates
from .paths import (
    best_path as best_path,
    n_best as n_best,
    oracle_path as oracle_path,
    prune as prune,
)
from .rescoring import rescore as rescore
