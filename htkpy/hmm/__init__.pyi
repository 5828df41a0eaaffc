from .assembly import assemble_models as assemble_models
from .density import state_log_likelihoods as state_log_likelihoods
from .disassembly import model_file as model_file
from .topology import (
    add_short_pause as add_short_pause,
    flat_models as flat_models,
    left_to_right as left_to_right,
)
