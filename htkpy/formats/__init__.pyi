from .arpa import read_arpa as read_arpa, write_arpa as write_arpa
from .audio import read_audio as read_audio, read_pcm as read_pcm, write_audio as write_audio
from .codebooks import read_codebooks as read_codebooks, write_codebooks as write_codebooks
from .htk.config import Config as Config, read_config as read_config, write_config as write_config
from .htk.dictionary import (
    read_dictionary as read_dictionary,
    read_model_list as read_model_list,
    read_word_list as read_word_list,
    write_dictionary as write_dictionary,
    write_model_list as write_model_list,
    write_word_list as write_word_list,
)
from .htk.labels import read_labels as read_labels, write_labels as write_labels
from .htk.mlf import (
    MasterLabelFile as MasterLabelFile,
    read_mlf as read_mlf,
    write_mlf as write_mlf,
)
from .htk.model_reader import read_model_file as read_model_file
from .htk.model_writer import write_model_file as write_model_file
from .htk.parameters import (
    read_features as read_features,
    read_parameters as read_parameters,
    write_parameters as write_parameters,
)
from .htk.script import read_script as read_script, write_script as write_script
from .htk.slf import read_lattice as read_lattice, write_lattice as write_lattice
from .sphinx.cepstra import read_cepstra as read_cepstra, write_cepstra as write_cepstra
from .sphinx.dictionary import (
    read_sphinx_dictionary as read_sphinx_dictionary,
    write_sphinx_dictionary as write_sphinx_dictionary,
)
from .sphinx.segments import (
    Segment as Segment,
    join_levels as join_levels,
    read_segments as read_segments,
    segments_to_labels as segments_to_labels,
    write_segments as write_segments,
)
from .sphinx.transcripts import (
    read_fileids as read_fileids,
    read_transcripts as read_transcripts,
    write_fileids as write_fileids,
    write_transcripts as write_transcripts,
)
from .text import legacy_encoding as legacy_encoding
