from .definitions import ModelFile as ModelFile
from .dictionary import Dictionary as Dictionary, Pronunciation as Pronunciation
from .labels import Label as Label, Tag as Tag, Transcription as Transcription
from .lattice import Lattice as Lattice
from .models import Model as Model, ModelSet as ModelSet
from .ngram import NGram as NGram, NGramModel as NGramModel
from .signals import Audio as Audio, Features as Features, ParameterKind as ParameterKind
