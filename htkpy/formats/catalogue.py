"""Every format that `read`, `write` and `convert` know. A format's module loads on first use."""

from collections.abc import Mapping
from importlib import import_module
from typing import Any, NamedTuple

from htkpy._types import StrPath
from htkpy.errors import HtkpyError, suggestion


class Format(NamedTuple):
    """Formats of one `kind` convert to each other. Those of one `shape` read as the same type."""

    name: str
    title: str
    kind: str
    shape: str
    suffixes: tuple[str, ...]
    reader: str
    writer: str

    def read(self, path: StrPath, **options: Any) -> Any:
        return _function(self.reader)(path, **{**_READING.get(self.name, {}), **options})

    def write(self, path: StrPath, content: Any, **options: Any) -> None:
        _function(self.writer)(path, content, **{**_WRITING.get(self.name, {}), **options})

    def accepted(self, options: Mapping[str, Any], *, writing: bool = False) -> dict[str, Any]:
        """Those of `options` that are set, and that the reader or the writer takes."""
        from inspect import signature

        known = signature(_function(self.writer if writing else self.reader)).parameters
        return {
            name: value for name, value in options.items() if name in known and value is not None
        }


def _function(place: str) -> Any:
    module, name = place.split(":")
    return getattr(import_module(f"htkpy.formats.{module}"), name)


def _kind(kind: str, *rows: tuple[str, str, str, str, str]) -> list[Format]:
    """A row ends with `module:noun` for `read_noun` and `write_noun`, or with one for each."""
    formats = []
    for name, title, shape, suffixes, functions in rows:
        reader = functions.split()[0].replace(":", ":read_")
        writer = functions.split()[-1].replace(":", ":write_")
        formats.append(Format(name, title, kind, shape, tuple(suffixes.split()), reader, writer))
    return formats


_READING: dict[str, dict[str, Any]] = {"slf": {"flatten": False}}
_WRITING: dict[str, dict[str, Any]] = {"wdseg": {"level": "Word"}, "hmm-binary": {"binary": True}}
_MODELS = "htk.model_reader:model_file htk.model_writer:model_file"
_SOUNDS = ".wav .flac .sph .nist .aiff .aif .au .ogg .mp3"

# Where formats share an extension or a shape, the first is the default.
# fmt: off
_ALL = [
    *_kind(
        "labels",
        ("lab", "HTK label file", "transcription", ".lab .rec", "htk.labels:labels"),
        ("mlf", "HTK master label file", "mlf", ".mlf", "htk.mlf:mlf"),
        ("phseg", "Sphinx phone segments", "segments", ".phseg .allp", "sphinx.segments:segments"),
        ("wdseg", "Sphinx word segments", "segments", ".wdseg", "sphinx.segments:segments"),
        ("stseg", "Sphinx state segments", "states", ".stseg", "sphinx.states:state_alignment"),
        ("xlabel", "xlabel file", "transcription", ".lab", "plain_labels:xlabel"),
        ("hyp", "Sphinx transcripts", "transcripts", ".hyp .transcription .outsent .trn .match",
         "sphinx.transcripts:transcripts"),
        ("hypseg", "Sphinx hypothesis segments", "hypseg", ".hypseg .matchseg",
         "sphinx.hypseg:hypseg"),
        ("textgrid", "Praat TextGrid", "tiers", ".TextGrid", "textgrid:textgrid"),
        ("ctm", "CTM file", "ctm", ".ctm", "ctm:ctm"),
        ("audacity", "Audacity labels", "transcription", ".txt", "plain_labels:audacity"),
        ("phn", "TIMIT phones", "transcription", ".phn", "plain_labels:timit"),
        ("wrd", "TIMIT words", "transcription", ".wrd", "plain_labels:timit"),
        ("labels-json", "labels as JSON", "utterances", ".json", "json_files:label_json"),
        ("labels-csv", "labels as CSV", "utterances", ".csv", "spreadsheets:label_csv"),
        ("pocketsphinx", "PocketSphinx JSON", "pocketsphinx", ".json .jsonl",
         "sphinx.pocketsphinx:pocketsphinx"),
        ("kaldi-text", "Kaldi transcripts", "sentences", ".txt", "kaldi:kaldi_text"),
        ("kaldi", "Kaldi data folder", "kaldi", "", "kaldi:kaldi_folder"),
    ),
    *_kind(
        "features",
        ("htk", "HTK parameter file", "features", ".htk .mfc .mfcc .fea .plp .fbank",
         "htk.parameters:parameters"),
        ("npy", "NumPy array", "array", ".npy", "arrays:npy"),
        ("sphinx-mfc", "Sphinx cepstra", "array", ".mfc", "sphinx.cepstra:cepstra"),
        ("features-csv", "features as CSV", "array", ".csv", "arrays:feature_csv"),
        ("features-json", "features as JSON", "features", ".json", "json_files:feature_json"),
    ),
    *_kind(
        "audio",
        ("audio", "audio file", "audio", _SOUNDS, "audio:audio"),
        ("htk-waveform", "HTK waveform", "audio", ".htk", "htk.parameters:parameters"),
        ("pcm", "headerless PCM", "audio", ".raw .pcm", "headerless:headerless"),
    ),
    *_kind(
        "models",
        ("hmm", "HTK definitions", "models", ".mmf .hmm", _MODELS),
        ("hmm-binary", "HTK definitions, binary", "models", "", _MODELS),
    ),
    *_kind(
        "dictionary",
        ("dict", "HTK dictionary", "dictionary", ".dict .dct", "htk.dictionary:dictionary"),
        ("sphinx-dict", "Sphinx dictionary", "dictionary", ".dic .filler",
         "sphinx.dictionary:sphinx_dictionary"),
    ),
    *_kind(
        "language model",
        ("arpa", "ARPA language model", "ngrams", ".arpa .lm", "arpa:arpa"),
        ("matrix-bigram", "HTK matrix bigram", "matrix", "", "htk.matrix_bigram:matrix_bigram"),
    ),
    *_kind("lattice", ("slf", "SLF lattice", "lattice", ".slf .lat .net", "htk.slf:lattice")),
    *_kind("word list", ("word-list", "list of names", "names", "", "htk.dictionary:word_list")),
    *_kind("model list", ("model-list", "HTK model list", "pairs", "",
                          "htk.dictionary:model_list")),
    *_kind("script", ("script", "HTK script file", "rows", ".scp",
                      "htk.script:script_rows htk.script:script")),
    *_kind("control file", ("control", "Sphinx control file", "control", ".fileids .ctl",
                            "sphinx.transcripts:control")),
    *_kind("configuration", ("config", "HTK configuration", "config", ".cfg .conf .config",
                             "htk.config:config")),
    *_kind("arguments", ("sphinx-args", "Sphinx arguments", "pairs", ".params",
                         "sphinx.arguments:sphinx_arguments")),
    *_kind("statistics", ("stats", "HTK state occupancies", "occupancies", "",
                          "htk.occupancies:occupancies")),
    *_kind("trees", ("trees", "HTK decision trees", "trees", "", "htk.trees:trees")),
    *_kind("VQ table", ("vq", "HTK codebooks", "vq", ".vq", "htk.vq:vq_table")),
    *_kind("codebooks", ("codebooks", "htkpy codebooks", "codebooks", ".json",
                         "codebooks:codebooks")),
    *_kind(
        "text",
        ("text", "plain text", "text", ".txt", "text:text"),
        ("edit-script", "HTK edit script", "text", ".hed .led .ded", "text:text"),
        ("grammar", "HParse grammar", "text", ".gram", "text:text"),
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
