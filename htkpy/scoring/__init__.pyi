from .alignment import EditCosts as EditCosts, align_sequences as align_sequences
from .counts import (
    ErrorCounts as ErrorCounts,
    count_character_errors as count_character_errors,
    count_errors as count_errors,
)
from .significance import (
    Comparison as Comparison,
    accuracy_interval as accuracy_interval,
    error_rate_interval as error_rate_interval,
    paired_bootstrap as paired_bootstrap,
)
