from .alignment import EditCosts as EditCosts, align_sequences as align_sequences
from .counts import ErrorCounts as ErrorCounts, count_errors as count_errors
from .significance import accuracy_interval as accuracy_interval
