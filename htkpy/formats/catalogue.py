"""Every format that `read`, `write`, `convert` and `info` know, and how each is told.

A new format is one row here. `format.py` explains the fields. Text patterns ignore case.
"""

from htkpy.errors import HtkpyError, suggestion
from htkpy.formats.format import Format, kind, row

__all__ = ["FORMATS", "NUMBER", "Format", "format_named", "formats_for"]

NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_MODELS = "htk.model_reader:read_model_file htk.model_writer:write_model_file"
_PARAMETERS = "htk.parameters:parameters"
_SEGMENT = r"\d+\s+\d+\s+-\d+\s+[^-\s]\S*(\s+\S+){0,3}"
_CHANNEL = r"(?!\d*[.,]\d+\s)\S+"
_OURS = r'\A\s*\{{\s*"(?s:.*)(?<=")format"\s*:\s*"htkpy-{}"'.format

# Where formats share an extension or a shape, the first is the default.
# fmt: off
_ALL = [
    *kind(
        "labels",
        row("lab", "HTK label file", "transcription", ".lab .rec", "htk.labels:labels",
            holds="Transcription", weigh="evidence:ticks"),
        row("mlf", "HTK master label file", "mlf", ".mlf", "htk.mlf:mlf",
            holds="MasterLabelFile", mark=r"\A\s*#!MLF!#"),
        row("phseg", "Sphinx phone segments", "segments", ".phseg .allp",
            "sphinx.segments:segments", holds="list[Segment]",
            opening=r"SFrm\s+EFrm(?!.*\sWord$)", lines=_SEGMENT),
        row("wdseg", "Sphinx word segments", "segments", ".wdseg", "sphinx.segments:segments",
            writing={"level": "Word"}, opening=r"SFrm\s+EFrm.*\sWord$", lines=_SEGMENT),
        row("stseg", "Sphinx state segments", "states", ".stseg", "sphinx.states:state_alignment",
            holds="StateAlignment", signature=rb"(?s)0\.1\n.*\n\*end_comment\*\n"),
        row("xlabel", "xlabel file", "transcription", ".lab", "plain_labels:xlabel",
            weigh="evidence:xlabel"),
        row("hyp", "Sphinx transcripts", "transcripts", ".hyp .transcription .outsent .trn .match",
            "sphinx.transcripts:transcripts", holds="list[Transcript]", weigh="evidence:hyp"),
        row("hypseg", "Sphinx hypothesis segments", "hypseg", ".hypseg .matchseg",
            "sphinx.hypseg:hypseg", holds="list[DecodedUtterance]",
            opening=r"\S+\s+S\s+-?\d+\s+T\s+-?\d+\s+A\s"),
        row("textgrid", "Praat TextGrid", "tiers", ".TextGrid", "textgrid:textgrid", holds="Tiers",
            signature=rb"ooBinaryFile\x08TextGrid",
            mark=r'\A\s*((File\s+type\s*=\s*)?"ooTextFile.*\s+.*"TextGrid"|"Praat chronological)'),
        row("eaf", "ELAN annotations", "tiers", ".eaf", "elan:eaf", mark=r"<ANNOTATION_DOCUMENT\b"),
        row("srt", "SubRip subtitles", "tiers", ".srt", "subtitles:srt",
            mark=r"\A\s*(\d+\s+)?\d+:\d+:[\d,.]+\s*-->"),
        row("vtt", "WebVTT subtitles", "tiers", ".vtt", "subtitles:vtt", mark=r"\A\s*WEBVTT\b"),
        row("ctm", "CTM file", "ctm", ".ctm", "ctm:ctm", holds="list[CtmWord]",
            lines=rf"(?=.*[^-+\d\s.,e]|.*\be)\S+\s+{_CHANNEL}(\s+({NUMBER}|\*)){{2}}\s+(?!-\d)\S+"
                  rf"(\s+({NUMBER}|NA)(\s.*)?)?"),
        row("stm", "STM file", "stm", ".stm", "stm:stm", holds="list[StmSegment]",
            weigh="evidence:stm"),
        row("audacity", "Audacity labels", "transcription", ".txt", "plain_labels:audacity",
            weigh="evidence:seconds"),
        row("phn", "TIMIT phones", "transcription", ".phn", "plain_labels:timit",
            weigh="evidence:samples"),
        row("wrd", "TIMIT words", "transcription", ".wrd", "plain_labels:timit",
            weigh="evidence:samples"),
        row("labels-json", "labels as JSON", "utterances", ".json", "json_files:label_json",
            holds="dict[Tiers] dict[Transcription]", mark=_OURS("labels")),
        row("labels-csv", "labels as CSV", "utterances", ".csv .tsv", "spreadsheets:label_csv",
            weigh="evidence:label_table"),
        row("pocketsphinx", "PocketSphinx JSON", "pocketsphinx", ".json .jsonl",
            "sphinx.pocketsphinx:pocketsphinx", holds="list[TimedText]",
            mark=r'\A\s*\{\s*"[bdptw]"\s*:'),
        row("kaldi-text", "Kaldi transcripts", "sentences", ".txt", "kaldi:kaldi_text",
            holds="dict[list] dict[tuple]", weigh="evidence:kaldi_text"),
        row("festival", "Festival prompts", "sentences", ".data", "sentences:read_prompts",
            mark=r'\A\s*\(\s*\S+\s+".*"\s*\)'),
        row("kaldi", "Kaldi data folder", "kaldi", "", "kaldi:kaldi_folder",
            holds="list[KaldiUtterance]"),
    ),
    *kind("script", row(
        "script", "HTK script file", "rows", ".scp",
        "htk.script:read_script_rows htk.script:write_script", holds="list[list]",
        weigh="evidence:script")),
    *kind(
        "features",
        row("htk", "HTK parameter file", "features", ".htk .mfc .mfcc .fea .plp .fbank",
            _PARAMETERS, holds="Features", weigh="evidence:htk_features"),
        row("npy", "NumPy array", "array", ".npy", "arrays:npy", holds="ndarray",
            signature=rb"\x93NUMPY"),
        row("sphinx-mfc", "Sphinx cepstra", "array", ".mfc", "sphinx.cepstra:cepstra",
            weigh="evidence:cepstra"),
        row("features-csv", "features as CSV", "array", ".csv",
            "arrays:read_feature_table arrays:write_feature_csv",
            weigh="evidence:feature_table"),
        row("features-json", "features as JSON", "features", ".json", "json_files:feature_json",
            mark=_OURS("features")),
        row("kaldi-ark", "Kaldi archive", "archive", ".ark", "kaldi_archives:ark",
            signature=rb"(\S+ )?\0B([FD][MV]|CM[23]?) ",
            mark=rf"\A\s*(\S+[ \t]+)?\[\s+({NUMBER}|\])\s"),
        row("kaldi-scp", "Kaldi feature list", "archive", ".scp", "kaldi_archives:feature_scp",
            weigh="evidence:feature_scp"),
    ),
    *kind(
        "audio",
        row("audio", "audio file", "audio", ".wav .flac .sph .nist .aiff .aif .au .ogg .mp3 .opus",
            "audio:audio", holds="Audio",
            signature=rb"(?s)(RIF[FX]|RF64)....WAVE|fLaC|NIST_1A|FORM....AIF|\.snd\0|OggS\0"
                      rb"|ID3[\2-\4]|caff\0|riff\.", weigh="evidence:mp3"),
        row("htk-waveform", "HTK waveform", "audio", ".htk", _PARAMETERS,
            weigh="evidence:htk_waveform"),
        row("pcm", "headerless PCM", "audio", ".raw .pcm", "headerless:headerless",
            weigh="evidence:pcm"),
    ),
    *kind(
        "models",
        row("hmm", "HTK definitions", "models", ".mmf .hmm", _MODELS, holds="ModelFile",
            mark=r"""\A\s*(~[a-z]\s*["'<\w]|<BEGINHMM>)"""),
        row("hmm-binary", "HTK definitions, binary", "models", "", _MODELS,
            writing={"binary": True}, weigh="evidence:binary_models"),
    ),
    *kind(
        "dictionary",
        row("dict", "HTK dictionary", "dictionary", ".dict .dct",
            "dictionaries:read_htk_dialect htk.dictionary:write_dictionary", holds="Dictionary",
            weigh="evidence:htk_dictionary"),
        row("sphinx-dict", "Sphinx dictionary", "dictionary", ".dic .filler",
            "sphinx.dictionary:sphinx_dictionary", weigh="evidence:sphinx_dictionary"),
        row("kaldi-dict", "Kaldi dictionary", "dictionary", "", "dictionaries:lexicon",
            weigh="evidence:kaldi_dictionary"),
        row("mfa-dict", "tab-separated dictionary", "dictionary", ".tsv",
            "dictionaries:read_lexicon dictionaries:write_tabbed", weigh="evidence:mfa_dictionary"),
    ),
    *kind(
        "language model",
        row("arpa", "ARPA language model", "ngrams", ".arpa .lm", "arpa:arpa", holds="NGramModel",
            mark=r"^[ \t]*\\data\\[ \t]*$"),
        row("ngrams", "binary language model", "ngram store", ".ngrams",
            "ngram_binary:ngram_binary", holds="NGramStore",
            signature=rb'htkpy n-grams\n\0|\{"format":"htkpy-ngrams"'),
        row("sphinx-lm", "Sphinx binary language model", "ngrams", ".bin",
            "sphinx.ngram_trie:ngram_trie", holds="NGramModel",
            signature=rb"Trie Language Model"),
        row("sphinx-dmp", "Sphinx DMP language model", "ngrams", ".dmp",
            "sphinx.ngram_dump:read_ngram_dump",
            signature=rb"(?s)....Darpa Trigram LM"),
        row("matrix-bigram", "HTK matrix bigram", "matrix", "", "htk.matrix_bigram:matrix_bigram",
            holds="MatrixBigram",
            opening=r"[^\s\d]\S*\s+0(\*\d+)?(\s+[\d.]+(e[-+]\d+)?(\*\d+)?)+$"),
    ),
    *kind(
        "lattice",
        row("slf", "SLF lattice", "lattice", ".slf .lat .net", "htk.slf:lattice", holds="Lattice",
            reading={"flatten": False},
            lines=r"(\w+=\S.*)?\b(VERSION|UTTERANCE|SUBLAT|lm\w+|\w+scale|wdpenalty|base|[NLIJ]"
                  r"|NODES)=.*"),
        row("jsgf", "JSGF grammar", "lattice", ".gram .jsgf",
            "sphinx.jsgf:read_jsgf sphinx.jsgf_writer:write_jsgf", mark=r"\A\s*#JSGF\b"),
        row("fsg", "Sphinx finite-state grammar", "lattice", ".fsg", "sphinx.fsg:fsg",
            mark=r"^[ \t]*FSG_BEGIN\b"),
        row("sphinx-lattice", "Sphinx lattice", "lattice", ".lat",
            "sphinx.lattice:read_sphinx_lattice", mark=r"^Frames \d+\s+(#.*\n\s*)*Nodes \d"),
    ),
    *kind("Sphinx model", row(
        "sphinx-model", "Sphinx acoustic model", "sphinx model", "", "sphinx.model:sphinx_model",
        holds="SphinxModel", facts="sphinx.facts:of_model")),
    *kind(
        "model definition",
        row("mdef", "Sphinx model definition", "mdef", ".mdef", "sphinx.definition:definition",
            holds="ModelDefinition", facts="sphinx.facts:of_definition",
            mark=r"^0\.3\s+\d+\s+n_base\b"),
        row("mdef-binary", "Sphinx model definition, binary", "mdef", "",
            "sphinx.definition:definition", writing={"binary": True},
            facts="sphinx.facts:of_definition", signature=rb"BMDF|FDMB"),
    ),
    *kind("model parameters", row(
        "sphinx-parameters", "Sphinx model parameters", "parameters", "",
        "sphinx.parameters:read_parameter_file", facts="sphinx.facts:of_arrays",
        signature=rb"s3\n(.*\n){0,64}? *endhdr\n")),
    *kind("mixture weights", row(
        "sendump", "Sphinx mixture weights, compressed", "weights", "",
        "sphinx.sendump:read_sendump", facts="sphinx.facts:of_arrays",
        signature=rb"(?s)....BEGIN FILE FORMAT DESCRIPTION")),
    *kind("word list", row(
        "word-list", "list of names", "names", "", "htk.dictionary:word_list", holds="list[str]",
        weigh="evidence:word_list")),
    *kind("model list", row(
        "model-list", "HTK model list", "pairs", "", "htk.dictionary:model_list", holds="dict[str]",
        weigh="evidence:model_list")),
    *kind("control file", row(
        "control", "Sphinx control file", "control", ".fileids .ctl", "sphinx.transcripts:control",
        holds="list[ControlEntry]", weigh="evidence:control")),
    *kind("configuration", row(
        "config", "HTK configuration", "config", ".cfg .conf .config", "htk.config:config",
        holds="Config", lines=r"(\w+\s*:\s*)?\w+\s*=\s*\S+(\s*#.*)?|\w+\s*=\s*\".*")),
    *kind("arguments", row(
        "sphinx-args", "Sphinx arguments", "pairs", ".params", "sphinx.arguments:sphinx_arguments",
        lines=r"-[a-z_]{2,}\s+\S+")),
    *kind("statistics", row(
        "stats", "HTK state occupancies", "occupancies", "", "htk.occupancies:occupancies",
        holds="dict[ModelOccupancy]", opening=rf'\d+\s+"[^"]+"\s+\d+(\s+{NUMBER})+$')),
    *kind("trees", row(
        "trees", "HTK decision trees", "trees", "", "htk.trees:trees", holds="TreeSet",
        weigh="evidence:trees")),
    *kind("VQ table", row(
        "vq", "HTK codebooks", "vq", ".vq", "htk.vq:vq_table", holds="VQTable",
        opening=r"\d+\s+[01]\s+[125]\s+\d+\s+[1-9](\s+\d+)+$")),
    *kind("codebooks", row(
        "codebooks", "htkpy codebooks", "codebooks", ".json", "codebooks:codebooks",
        holds="dict[ndarray]", mark=_OURS("codebooks"))),
    *kind(
        "text",
        row("text", "plain text", "text", ".txt", "text:text", holds="str"),
        row("edit-script", "HTK edit script", "text", ".hed .led .ded", "text:text",
            weigh="evidence:edit_script"),
        row("grammar", "HParse grammar", "text", ".gram", "text:text",
            opening=r"\$\w+\s*=|\(.*[$|<\[{]", weigh="evidence:hparse"),
    ),
]
# fmt: on
FORMATS = {entry.name: entry for entry in _ALL}


def format_named(name: str, kind: str | None = None) -> Format:
    """By its name, or by an extension such as `csv` among the formats of `kind`."""
    if name.lower() in FORMATS:
        return FORMATS[name.lower()]
    if found := formats_for(f".{name.lower().lstrip('.')}", kind):
        return found[0]._replace(suffixes=(f".{name.lstrip('.')}",))
    hint = suggestion(name.lower(), FORMATS) or f" The formats are {', '.join(FORMATS)}."
    raise HtkpyError(f"'{name}' is not a format{f' for {kind}' if kind else ''}.{hint}")


def formats_for(suffix: str, kind: str | None = None) -> list[Format]:
    return [
        entry
        for entry in FORMATS.values()
        if kind in (None, entry.kind) and suffix in map(str.lower, entry.suffixes)
    ]
