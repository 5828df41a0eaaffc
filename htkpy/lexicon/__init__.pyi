from .contexts import ContextRule as ContextRule
from .g2p import (
    G2PModel as G2PModel,
    train_spelling_model as train_spelling_model,
)
from .label_edits import expand_labels as expand_labels
from .letters import letter_dictionary as letter_dictionary
from .statistics import PhoneStatistics as PhoneStatistics, phone_statistics as phone_statistics
