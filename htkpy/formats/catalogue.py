"""Every format that `read`, `write`, `convert` and `info` know, and how each is told."""

from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from htkpy._types import StrPath
from htkpy.errors import HtkpyError, suggestion
from htkpy.formats.signatures import AUDIO_SIGNATURE

_MANY = (
    "mlf",
    "transcripts",
    "hypseg",
    "ctm",
    "stm",
    "utterances",
    "sentences",
    "kaldi",
    "archive",
)


class Format(NamedTuple):
    """Formats of one `kind` convert to each other. Those of one `shape` read as the same type.

    Functions are named as `module:function` under `htkpy.formats`, and load on first use.
    """

    name: str
    title: str
    kind: str
    shape: str
    suffixes: tuple[str, ...]
    reader: str
    writer: str
    """Empty for a format that is only read."""
    holds: str = ""
    """The type that `htkpy.write` gives to this format: `Tiers`, `list[Segment]`, `dict[str]`."""
    reading: Mapping[str, Any] = {}
    writing: Mapping[str, Any] = {}
    """Options that the reader and the writer are always given."""

    # The patterns by which `detection.py` tells it, in the order of their use.
    signature: bytes = b""
    """What the file's bytes begin with."""
    mark: str = ""
    """The signature of a text format, which is searched for in the first 64 KB."""
    names: str = ""
    """Part of the customary names of files that have no extension of their own."""
    layout: str = ""
    """What the first lines look like, comments aside. It settles only a name that is shared."""

    @property
    def holds_many(self) -> bool:
        """Whether one file holds many utterances."""
        return self.shape in _MANY

    def read(self, path: StrPath, **options: Any) -> Any:
        return _function(self.reader)(path, **{**self.reading, **options})

    def write(self, path: StrPath, content: Any, **options: Any) -> None:
        if not self.writer:
            raise HtkpyError(f"{path}: this format ({self.title}) can be read, but not written")
        _function(self.writer)(path, content, **{**self.writing, **options})

    def accepted(self, options: Mapping[str, Any], *, writing: bool = False) -> dict[str, Any]:
        """Those of `options` that are set, and that the reader or the writer takes."""
        known = _parameters(self.writer if writing else self.reader)
        return {
            name: value for name, value in options.items() if name in known and value is not None
        }


@cache
def _parameters(place: str) -> set[str]:
    from inspect import signature

    return set(signature(_function(place)).parameters if place else ())


def _function(place: str) -> Any:
    module, name = place.split(":")
    return getattr(import_module(f"htkpy.formats.{module}"), name)


def row(name: str, title: str, shape: str, suffixes: str, functions: str, **more: Any) -> Format:
    """`functions` is `module:noun` for `read_noun` and `write_noun`.

    Where they differ, it names each in full. A reader alone is named `module:read_noun`.
    """
    reader, _, writer = functions.partition(" ")
    if ":read_" not in reader:
        reader, writer = reader.replace(":", ":read_"), reader.replace(":", ":write_")
    return Format(name, title, "", shape, tuple(suffixes.split()), reader, writer, **more)


def kind(name: str, *rows: Format) -> list[Format]:
    return [entry._replace(kind=name) for entry in rows]


def _lines(every: str, some: str = "") -> str:
    """The layout in which all lines are like `every`, and at least one begins like `some`."""
    return rf"(?=(?:.*\n)*?(?:{some}))(?:(?:{every})\n)++\Z".replace(" ", r"[^\S\n]+")


_NUMBER = r"[-+]?(?:\d+(?:[.,]\d*)?|\.\d+)(?:e[-+]?\d+)?"
_SECONDS = r"\d{1,5}(?:[.,]\d+)?"
_MODELS = "htk.model_reader:read_model_file htk.model_writer:write_model_file"
_PARAMETERS = "htk.parameters:parameters"
_OURS = r'\A\s*\{{\s*"(?s:.*)(?<=")format"\s*:\s*"htkpy-{}"'.format

# Where formats share an extension or a shape, the first is written. Text patterns ignore case.
# fmt: off
_ALL = [
    *kind(
        "labels",
        row("lab", "HTK label file", "transcription", ".lab .rec", "htk.labels:labels",
            holds="Transcription", layout=_lines(r"\d+ \d+ .*|///", r"\d+ (\d{5,}00|\d\d0000) ")),
        row("mlf", "HTK master label file", "mlf", ".mlf", "htk.mlf:mlf",
            holds="MasterLabelFile", mark=r"\A\s*#!MLF!#"),
        row("phseg", "Sphinx phone segments", "segments", ".phseg .allp",
            "sphinx.segments:segments", holds="list[Segment]",
            mark=r"\A\s*SFrm\s+EFrm(?!.*\sWord\b)"),
        row("wdseg", "Sphinx word segments", "segments", ".wdseg", "sphinx.segments:segments",
            writing={"level": "Word"}, mark=r"\A\s*SFrm\s+EFrm.*\sWord\b"),
        row("stseg", "Sphinx state segments", "states", ".stseg", "sphinx.segments:state_alignment",
            holds="StateAlignment", signature=rb"(?s)0\.1\n.*\n\*end_comment\*\n"),
        row("xlabel", "xlabel file", "transcription", ".lab", "plain_labels:xlabel",
            mark=rf"\A\s*+(\S.*\n\s*+){{0,30}}?#[ \t]*\n\s*{_NUMBER}[ \t]+-?\d+\s"),
        row("hyp", "Sphinx transcripts", "transcripts", ".hyp .transcription .outsent .trn .match",
            "sphinx.transcripts:transcripts", holds="list[Transcript]",
            layout=_lines(r".*\([^()\n]+\)", r".*(\(\S+|\s\(\S+ -?\d+)\)\n")),
        row("hypseg", "Sphinx hypothesis segments", "hypseg", ".hypseg .matchseg",
            "sphinx.hypotheses:hypseg", holds="list[DecodedUtterance]",
            layout=r"\S+\s+S\s+-?\d+\s+T\s+-?\d+\s+A\s"),
        row("textgrid", "Praat TextGrid", "tiers", ".TextGrid", "textgrid:textgrid", holds="Tiers",
            signature=rb"ooBinaryFile\x08TextGrid",
            mark=r'\A\s*((File\s+type\s*=\s*)?"ooTextFile.*\s+.*"TextGrid"|"Praat chronological)'),
        row("eaf", "ELAN annotations", "tiers", ".eaf", "elan:eaf", mark=r"<ANNOTATION_DOCUMENT\b"),
        row("srt", "SubRip subtitles", "tiers", ".srt", "subtitles:srt",
            mark=r"\A\s*(\d+\s+)?\d+:\d+:[\d,.]+\s*-->"),
        row("vtt", "WebVTT subtitles", "tiers", ".vtt", "subtitles:vtt", mark=r"\A\s*WEBVTT\b"),
        row("ctm", "CTM file", "ctm", ".ctm", "nist:ctm", holds="list[CtmWord]", names=r"^ctm\b",
            layout=_lines(rf"(?!{_NUMBER} )\S+ \w+ {_SECONDS} {_SECONDS} \S+( {_NUMBER}| NA.*)?")),
        row("stm", "STM file", "stm", ".stm", "nist:stm", holds="list[StmSegment]", names=r"^stm\b",
            layout=_lines(rf"(?!{_NUMBER} )\S+ \w+ \S+ {_SECONDS} {_SECONDS}( .*)?")),
        row("audacity", "Audacity labels", "transcription", ".txt", "plain_labels:audacity",
            layout=_lines(rf"{_SECONDS} {_SECONDS}( (?!-?\d*[.,]\d).*)?|\\ .*",
                          r"(\S+\t\S+|\d+[.,]\d+ \S+|\d+ \d+[.,]\d+) \S")),
        row("phn", "TIMIT phones", "transcription", ".phn", "plain_labels:timit",
            layout=r"0\s+\d{1,5}\s+h#\n"),
        row("wrd", "TIMIT words", "transcription", ".wrd", "plain_labels:timit"),
        row("labels-json", "labels as JSON", "utterances", ".json", "json_files:label_json",
            holds="dict[Tiers] dict[Transcription]", mark=_OURS("labels")),
        row("labels-csv", "labels as CSV", "utterances", ".csv .tsv", "spreadsheets:label_csv"),
        row("pocketsphinx", "PocketSphinx JSON", "pocketsphinx", ".json .jsonl",
            "sphinx.hypotheses:pocketsphinx", holds="list[TimedText]",
            mark=r'\A\s*\{\s*"[bdptw]"\s*:'),
        row("kaldi-text", "Kaldi transcripts", "sentences", ".txt", "kaldi:kaldi_text",
            holds="dict[list] dict[tuple]", names=r"^text$|^hyp\.txt$",
            layout=_lines(r"(?=\S*\d)\w+[-_][-\w]+( .*)?", r"\S+ \S+ \S")),
        row("festival", "Festival prompts", "sentences", ".data", "sentences:read_prompts",
            mark=r'\A\s*\(\s*\S+\s+".*"\s*\)'),
        row("kaldi", "Kaldi data folder", "kaldi", "", "kaldi:kaldi_folder",
            holds="list[KaldiUtterance]"),
    ),
    *kind("script", row(
        "script", "HTK script file", "rows", ".scp",
        "htk.script:read_script_rows htk.script:write_script", holds="list[list]",
        layout=_lines(r"(\S+ )?(?=\S*[/\\])\S*\.\w{2,5}(\[.*)?"))),
    *kind(
        "features",
        row("htk", "HTK parameter file", "features", ".htk .mfc .mfcc .fea .plp .fbank",
            _PARAMETERS, holds="Features"),
        row("npy", "NumPy array", "array", ".npy", "arrays:npy", holds="ndarray",
            signature=rb"\x93NUMPY"),
        row("sphinx-mfc", "Sphinx cepstra", "array", ".mfc", "sphinx.cepstra:cepstra"),
        row("features-csv", "features as CSV", "array", ".csv",
            "arrays:read_feature_table arrays:write_feature_csv",
            layout=_lines(r'(?:[-+\d.,;|"]|(?<=\d)e|nan|inf| )++', r"\S+ \S|.*[,;|]")),
        row("features-json", "features as JSON", "features", ".json", "json_files:feature_json",
            mark=_OURS("features")),
        row("kaldi-ark", "Kaldi archive", "archive", ".ark", "kaldi_archives:ark",
            signature=rb"(\S+ )?\0B([FD][MV]|CM[23]?) ",
            mark=rf"\A\s*(\S+[ \t]+)?\[\s+({_NUMBER}|\])\s"),
        row("kaldi-scp", "Kaldi feature list", "archive", ".scp", "kaldi_archives:feature_scp",
            layout=r"\S+[ \t]+(\S.*:\d+|\S+\.mat)(\[[\d:,]*\])?\n"),
    ),
    *kind(
        "audio",
        row("audio", "audio file", "audio", ".wav .flac .sph .nist .aiff .aif .au .ogg .mp3 .opus",
            "audio:audio", holds="Audio", signature=AUDIO_SIGNATURE),
        row("htk-waveform", "HTK waveform", "audio", ".htk", _PARAMETERS),
        row("pcm", "headerless PCM", "audio", ".raw .pcm", "audio:headerless"),
    ),
    *kind(
        "models",
        row("hmm", "HTK definitions", "models", ".mmf .hmm", _MODELS, holds="ModelFile",
            mark=r"""\A\s*(~[a-z]\s*["'<\w]|<BEGINHMM>)"""),
        row("hmm-binary", "HTK definitions, binary", "models", "", _MODELS,
            writing={"binary": True}, signature=rb"(?s)\s*+(?=~[a-z]|:\0:).*?\0"),
    ),
    *kind(
        "dictionary",
        row("dict", "HTK dictionary", "dictionary", ".dict .dct",
            "dictionaries:read_htk_dialect htk.dictionary:write_dictionary", holds="Dictionary",
            names=r"(?<![a-z])(dic|lex)|dict(?![a-z])|dictionary|lexicon",
            layout=r"([^\t\n]*\n(?=\S+\t))?"  # a title
            + _lines(r"(?!\d+ \d+ )\S+( \[\S*\])?( [01]?\.\d+)*( \S{1,3})+")),
        row("sphinx-dict", "Sphinx dictionary", "dictionary", ".dic .filler",
            "sphinx.dictionary:sphinx_dictionary"),
        row("kaldi-dict", "Kaldi dictionary", "dictionary", "", "dictionaries:lexicon"),
        row("mfa-dict", "tab-separated dictionary", "dictionary", ".tsv",
            "dictionaries:read_lexicon dictionaries:write_tabbed"),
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
            mark=r"\A\s*[^\s\d]\S*[ \t]+0(\*\d+)?[ \t]+\d(\.\d+)?e[-+]\d+"),
    ),
    *kind(
        "lattice",
        row("slf", "SLF lattice", "lattice", ".slf .lat .net", "htk.slf:lattice", holds="Lattice",
            reading={"flatten": False},
            mark=r"\A\s*+(#.*\n\s*+)*+(\w+=\S.*\n\s*+){0,30}?(VERSION=1|N(ODES)?=\d+\s+L)"),
        row("jsgf", "JSGF grammar", "lattice", ".gram .jsgf",
            "sphinx.jsgf:read_jsgf sphinx.jsgf_writer:write_jsgf", mark=r"(^|\*/)[ \t]*#JSGF\b"),
        row("fsg", "Sphinx finite-state grammar", "lattice", ".fsg", "sphinx.fsg:fsg",
            mark=r"^[ \t]*FSG_BEGIN\b"),
        row("sphinx-lattice", "Sphinx lattice", "lattice", ".lat",
            "sphinx.lattice:read_sphinx_lattice", mark=r"^Frames \d+\s+(#.*\n\s*)*Nodes \d"),
    ),
    *kind("Sphinx model", row(
        "sphinx-model", "Sphinx acoustic model", "sphinx model", "", "sphinx.model:sphinx_model",
        holds="SphinxModel")),
    *kind(
        "model definition",
        row("mdef", "Sphinx model definition", "mdef", ".mdef", "sphinx.definition:definition",
            holds="SphinxDefinition",
            mark=r"^0\.3\s+\d+\s+n_base\b"),
        row("mdef-binary", "Sphinx model definition, binary", "mdef", "",
            "sphinx.definition:definition", writing={"binary": True}, signature=rb"BMDF|FDMB"),
    ),
    *kind("model parameters", row(
        "sphinx-parameters", "Sphinx model parameters", "parameters", "",
        "sphinx.parameters:read_parameter_file",
        signature=rb"s3\n(.*\n){0,64}? *endhdr\n")),
    *kind("mixture weights", row(
        "sendump", "Sphinx mixture weights, compressed", "weights", "",
        "sphinx.parameters:read_sendump",
        signature=rb"(?s)....BEGIN FILE FORMAT DESCRIPTION")),
    *kind("word list", row(
        "word-list", "list of names", "names", "", "htk.dictionary:word_list", holds="list[str]",
        layout=_lines(r"\S+"))),
    *kind("model list", row(
        "model-list", "HTK model list", "pairs", "", "htk.dictionary:model_list", holds="dict[str]",
        names="tiedlist", layout=_lines(r"\S+( \S+)?", r"\S+\n|\S+[-+]"))),
    *kind("control file", row(
        "control", "Sphinx control file", "control", ".fileids .ctl", "sphinx.transcripts:control",
        holds="list[ControlEntry]")),
    *kind("configuration", row(
        "config", "HTK configuration", "config", ".cfg .conf .config", "htk.config:config",
        holds="Config", names="^config$",
        layout=_lines(r"(\w+\s*:\s*)?\w+\s*=\s*(\S+(\s*#.*)?|\".*)"))),
    *kind("arguments", row(
        "sphinx-args", "Sphinx arguments", "pairs", ".params", "sphinx.arguments:sphinx_arguments",
        layout=_lines(r"-[a-z_]{2,} .*"))),
    *kind("statistics", row(
        "stats", "HTK state occupancies", "occupancies", "", "htk.occupancies:occupancies",
        holds="dict[ModelOccupancy]", mark=r'\A\s*1\s+"[^"\n]+"\s+\d+[ \t]+\d+\.\d')),
    *kind("trees", row(
        "trees", "HTK decision trees", "trees", "", "htk.trees:trees", holds="TreeSet",
        names="^trees?$", mark=r"\A\s*QS\s(?s:.*?)^\S+\[\d+\]\s*[{\"]")),
    *kind("VQ table", row(
        "vq", "HTK codebooks", "vq", ".vq", "htk.vq:vq_table", holds="VQTable",
        mark=r"\A\s*\d+ [01] [125] \d+ [1-9]( \d+)+\s*\n\s*1( \d+){4}\s*\n")),
    *kind("codebooks", row(
        "codebooks", "htkpy codebooks", "codebooks", ".json", "json_models:codebooks",
        holds="dict[ndarray]", mark=_OURS("codebooks"))),
    *kind(
        "text",
        row("text", "plain text", "text", ".txt", "text:text", holds="str"),
        row("edit-script", "HTK edit script", "text", ".hed .led .ded", "text:text"),
        row("grammar", "HParse grammar", "text", ".gram", "text:text",
            layout=r"\$\w+\s*=|\(.*[$|<\[{]"),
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
