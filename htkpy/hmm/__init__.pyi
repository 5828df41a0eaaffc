from .assembly import assemble_models as assemble_models
from .disassembly import model_file as model_file
from .mixtures import mix_up as mix_up
from .pooling import GaussianStatistics as GaussianStatistics
from .topology import flat_models as flat_models, left_to_right as left_to_right
from .tree_growing import answers_of as answers_of, grow_tree as grow_tree
from .tree_tying import clustered_questions as clustered_questions, with_unseen as with_unseen
