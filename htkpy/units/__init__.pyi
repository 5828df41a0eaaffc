from .codebooks import kmeans as kmeans, quantise as quantise, split_codebook as split_codebook
from .lvq import LvqSchedule as LvqSchedule, classify as classify, train_class as train_class
from .tokens import token_dictionary as token_dictionary, unit_names as unit_names
