from . import (
    align as align,
    arabic as arabic,
    corpus as corpus,
    data as data,
    decode as decode,
    features as features,
    formats as formats,
    hmm as hmm,
    lattice as lattice,
    lexicon as lexicon,
    lm as lm,
    scoring as scoring,
    train as train,
    units as units,
    validation as validation,
    variants as variants,
)
from ._runtime.cluster import ClusterExecutor as ClusterExecutor
from ._runtime.executor import Executor as Executor
from ._version import __version__ as __version__
from .errors import (
    FormatError as FormatError,
    HtkpyError as HtkpyError,
    UnsupportedError as UnsupportedError,
)
from .formats.conversion import write as write
from .formats.detection import read as read
from .recipes.runner import run_recipe as run_recipe
from .system.system import System as System
from .system.training.pipeline import train_system as train_system
from .tools.passthrough import RealHtk as RealHtk
from .tools.running import run_tool as run_tool
