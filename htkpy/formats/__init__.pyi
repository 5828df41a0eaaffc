from .arpa import read_arpa as read_arpa, write_arpa as write_arpa
from .arrays import (
    read_feature_csv as read_feature_csv,
    read_npy as read_npy,
    write_feature_csv as write_feature_csv,
    write_npy as write_npy,
)
from .audio import read_audio as read_audio, read_pcm as read_pcm, write_audio as write_audio
from .detection import detect_format as detect_format
from .dictionaries import read_lexicon as read_lexicon, write_lexicon as write_lexicon
from .elan import read_eaf as read_eaf, write_eaf as write_eaf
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
from .htk.matrix_bigram import (
    read_matrix_bigram as read_matrix_bigram,
    write_matrix_bigram as write_matrix_bigram,
)
from .htk.mlf import (
    MasterLabelFile as MasterLabelFile,
    MlfEntry as MlfEntry,
    Redirect as Redirect,
    read_mlf as read_mlf,
    write_mlf as write_mlf,
)
from .htk.model_reader import read_model_file as read_model_file
from .htk.model_writer import write_model_file as write_model_file
from .htk.occupancies import (
    ModelOccupancy as ModelOccupancy,
    read_occupancies as read_occupancies,
    write_occupancies as write_occupancies,
)
from .htk.parameters import (
    read_features as read_features,
    read_parameters as read_parameters,
    write_parameters as write_parameters,
)
from .htk.script import read_script as read_script, write_script as write_script
from .htk.slf import read_lattice as read_lattice, write_lattice as write_lattice
from .htk.trees import read_trees as read_trees, write_trees as write_trees
from .htk.vq import read_vq_table as read_vq_table, write_vq_table as write_vq_table
from .json_files import (
    read_feature_json as read_feature_json,
    read_label_json as read_label_json,
    write_feature_json as write_feature_json,
    write_label_json as write_label_json,
)
from .json_models import (
    read_codebooks as read_codebooks,
    read_unit_lexicon as read_unit_lexicon,
    read_word_templates as read_word_templates,
    write_codebooks as write_codebooks,
    write_unit_lexicon as write_unit_lexicon,
    write_word_templates as write_word_templates,
)
from .kaldi import (
    KaldiUtterance as KaldiUtterance,
    read_kaldi_folder as read_kaldi_folder,
    read_kaldi_text as read_kaldi_text,
    write_kaldi_folder as write_kaldi_folder,
    write_kaldi_text as write_kaldi_text,
)
from .kaldi_archives import (
    read_ark as read_ark,
    read_feature_scp as read_feature_scp,
    write_ark as write_ark,
    write_feature_scp as write_feature_scp,
)
from .language_models import (
    read_language_model as read_language_model,
    write_language_model as write_language_model,
)
from .nist import (
    CtmWord as CtmWord,
    StmSegment as StmSegment,
    read_ctm as read_ctm,
    read_stm as read_stm,
    write_ctm as write_ctm,
    write_stm as write_stm,
)
from .plain_labels import (
    read_audacity as read_audacity,
    read_timit as read_timit,
    read_xlabel as read_xlabel,
    write_audacity as write_audacity,
    write_timit as write_timit,
    write_xlabel as write_xlabel,
)
from .sentences import read_sentences as read_sentences, write_sentences as write_sentences
from .sphinx.arguments import (
    read_sphinx_arguments as read_sphinx_arguments,
    write_sphinx_arguments as write_sphinx_arguments,
)
from .sphinx.cepstra import read_cepstra as read_cepstra, write_cepstra as write_cepstra
from .sphinx.dictionary import (
    read_sphinx_dictionary as read_sphinx_dictionary,
    write_sphinx_dictionary as write_sphinx_dictionary,
)
from .sphinx.fsg import read_fsg as read_fsg, write_fsg as write_fsg
from .sphinx.hypotheses import (
    DecodedUtterance as DecodedUtterance,
    DecodedWord as DecodedWord,
    TimedText as TimedText,
    read_hypseg as read_hypseg,
    read_pocketsphinx as read_pocketsphinx,
    write_hypseg as write_hypseg,
    write_pocketsphinx as write_pocketsphinx,
)
from .sphinx.jsgf import read_jsgf as read_jsgf
from .sphinx.jsgf_writer import write_jsgf as write_jsgf
from .sphinx.lattice import read_sphinx_lattice as read_sphinx_lattice
from .sphinx.model import (
    read_sphinx_model as read_sphinx_model,
    write_sphinx_model as write_sphinx_model,
)
from .sphinx.segments import (
    FrameState as FrameState,
    Segment as Segment,
    StateAlignment as StateAlignment,
    read_segments as read_segments,
    read_state_alignment as read_state_alignment,
    write_segments as write_segments,
    write_state_alignment as write_state_alignment,
)
from .sphinx.transcripts import (
    ControlEntry as ControlEntry,
    Transcript as Transcript,
    read_control as read_control,
    read_fileids as read_fileids,
    read_transcripts as read_transcripts,
    write_control as write_control,
    write_fileids as write_fileids,
    write_transcripts as write_transcripts,
)
from .spreadsheets import read_label_csv as read_label_csv, write_label_csv as write_label_csv
from .subtitles import (
    read_srt as read_srt,
    read_vtt as read_vtt,
    write_srt as write_srt,
    write_vtt as write_vtt,
)
from .tagged import read_tagged as read_tagged, write_tagged as write_tagged
from .text import legacy_encoding as legacy_encoding
from .textgrid import read_textgrid as read_textgrid, write_textgrid as write_textgrid
