from .consensus import (
    Slot as Slot,
    TimedWord as TimedWord,
    confidences as confidences,
    minimum_risk_words as minimum_risk_words,
    word_posteriors as word_posteriors,
)
from .merging import merge_duplicates as merge_duplicates
from .oracle import oracle_path as oracle_path
from .paths import LatticePath as LatticePath, best_path as best_path, n_best as n_best
from .posteriors import arc_posteriors as arc_posteriors
from .pruning import prune as prune
from .rescoring import rescore as rescore
from .sorted_lattice import FILLERS as FILLERS
