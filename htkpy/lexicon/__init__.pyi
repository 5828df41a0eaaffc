from .contexts import ContextRule as ContextRule
from .label_edits import expand_labels as expand_labels
from .letters import letter_dictionary as letter_dictionary
from .spelling_model import (
    SpellingModel as SpellingModel,
    train_spelling_model as train_spelling_model,
)
from .statistics import PhoneStatistics as PhoneStatistics, phone_statistics as phone_statistics
