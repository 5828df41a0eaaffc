from .definitions import (
    Macro as Macro,
    ModelDefinition as ModelDefinition,
    ModelFile as ModelFile,
)
from .dictionary import Dictionary as Dictionary, Pronunciation as Pronunciation
from .labels import Label as Label, Tag as Tag, Transcription as Transcription
from .lattice import Lattice as Lattice
from .models import Model as Model, ModelSet as ModelSet
from .ngram import MatrixBigram as MatrixBigram, NGram as NGram, NGramModel as NGramModel
from .ngram_store import NGramStore as NGramStore
from .signals import Audio as Audio, Features as Features, ParameterKind as ParameterKind
from .spelling import UnitLexicon as UnitLexicon
from .tiers import Interval as Interval, Tier as Tier, Tiers as Tiers
from .trees import TreeSet as TreeSet
from .vq import (
    VQTable as VQTable,
    WordAnalysis as WordAnalysis,
    WordTemplates as WordTemplates,
)
from .words import TagRule as TagRule
