from .definitions import (
    AdaptationTransform as AdaptationTransform,
    BaseClasses as BaseClasses,
    Component as Component,
    Covariance as Covariance,
    DiscreteTable as DiscreteTable,
    GaussianDefinition as GaussianDefinition,
    GeneralState as GeneralState,
    GlobalOptions as GlobalOptions,
    InputTransform as InputTransform,
    LinearTransform as LinearTransform,
    Macro as Macro,
    ModelDefinition as ModelDefinition,
    ModelFile as ModelFile,
    Reference as Reference,
    RegressionNode as RegressionNode,
    RegressionTree as RegressionTree,
    StateDefinition as StateDefinition,
    TiedMixture as TiedMixture,
    TransformSet as TransformSet,
)
from .dictionary import Dictionary as Dictionary, Pronunciation as Pronunciation
from .labels import Label as Label, Tag as Tag, Transcription as Transcription
from .lattice import ArcSegment as ArcSegment, Lattice as Lattice
from .models import Model as Model, ModelSet as ModelSet
from .ngram import MatrixBigram as MatrixBigram, NGram as NGram, NGramModel as NGramModel
from .ngram_store import NGramStore as NGramStore
from .signals import Audio as Audio, Features as Features, ParameterKind as ParameterKind
from .spelling import UnitLexicon as UnitLexicon
from .tagged import TagRule as TagRule
from .templates import WordAnalysis as WordAnalysis, WordTemplates as WordTemplates
from .tiers import Interval as Interval, Tier as Tier, Tiers as Tiers
from .trees import PhoneTree as PhoneTree, Split as Split, Tree as Tree, TreeSet as TreeSet
from .vq import VQCodebook as VQCodebook, VQTable as VQTable
