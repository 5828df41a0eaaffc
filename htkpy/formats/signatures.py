"""How audio begins, and how the formats begin that users bring and htkpy does not read."""

import re

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import read_bytes
from htkpy.formats.text import decode_text

AUDIO_SIGNATURE = (
    rb"(?s)(RIF[FX]|RF64)....(WAVE|AVI )|fLaC|NIST_1A|FORM....AIF|\.snd\0|OggS\0|ID3[\2-\4]|caff\0"
    rb"|riff\.\x91|....(ftyp|moov)|\x1a\x45\xdf\xa3|\x30\x26\xb2\x75\x8e|#!AMR|wvpk|ajkg[\1-\3]"
    rb"|MAC \x96|FLV\1"
)
MEDIA_SUFFIXES = (
    *(".m4a", ".m4b", ".aac", ".opus", ".oga", ".wma", ".amr", ".ac3", ".caf", ".wv", ".mka"),
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".mpg", ".mpeg", ".mts", ".3gp"),
    *(".mp2", ".spx", ".w64", ".flv", ".ogv", ".m2ts", ".ts"),
)
"""Of video, and of the audio that may need ffmpeg."""

_UNPACK = "Unpack it first. Only gzip is read as it is."
_ELAN = "Import it into ELAN, and save it as .eaf."
_AS_TEXT = "Save it as plain text or CSV."
_AS_NPY = "Save the array with numpy.save."
_AS_ARPA = "Use the ARPA file that it was made from."
_LINE = rb"\s*(?:[#;].*\n\s*){0,30}"
"""Blank lines and comments before the line that tells."""

# A signature, what it stands for, and the way to a format that htkpy reads.
_FOREIGN = (
    (rb"BZh[1-9]1AY&SY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ\x00", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7-Zip or RAR archive", _UNPACK),
    (rb"(?s).{257}ustar[\x00 ]", "a tar archive", _UNPACK),
    (rb"(?s)PK\x03\x04.{26}[\w./-]{1,200}\.npy", "a NumPy .npz archive", _AS_NPY),
    (
        rb"(?s)PK\x03\x04.{26}(\[Content_Types|_rels/|docProps/|word/|xl/|mimetype)|\xd0\xcf\x11\xe0",
        "an office document or spreadsheet",
        _AS_TEXT,
    ),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb"%PDF-|\{\\rtf", "a PDF or RTF document", _AS_TEXT),
    (rb"\x89HDF\r\n|MATLAB \d\.\d MAT", "an HDF5 or MATLAB file", _AS_NPY),
    (rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c}\]]", "a Python pickle, which can run code", _AS_NPY),
    (rb"(\S+ )?\xd6\xfd\xb2\x7e", "an OpenFst graph or a Kaldi lattice", "Use HTK's SLF."),
    (rb"(\x00B)?<(TransitionModel|Nnet3?|DiagGMM)>", "a Kaldi model", "Use HTK's or Sphinx's."),
    (rb"\S+ \x00B\x04", "a Kaldi archive of alignments", "Make a CTM: ali-to-phones --ctm-output"),
    (rb"mmap lm http", "a KenLM binary model", _AS_ARPA),
    (
        rb'ooBinaryFile(?!\x08TextGrid)|File type = "ooTextFile.*\s+Object class = "(?!TextGrid")',
        "a Praat object other than a TextGrid",
        "In Praat, save a TextGrid or a WAV file.",
    ),
    (rb"(?s)\s*<\?xml.{0,400}<Trans\b", "a Transcriber file", _ELAN),
    (rb"(?s)\s*<\?xml.{0,400}<basic-transcription", "an EXMARaLDA file", "Export .eaf."),
    (rb"\s*@(UTF8|Begin)\s", "a CHAT transcript", _ELAN),
    (rb"\s*LHD:\s+Partitur", "a BAS Partitur file", "Have MAUS write a TextGrid."),
    (rb"\s*\[Script Info\]", "SubStation subtitles", "Convert them: ffmpeg -i FILE out.srt"),
    (rb'\s*\{.*"(audio_filepath|file_name)" *:', "a manifest in JSON lines", "Save it as CSV."),
    (_LINE + rb"(SPEAKER|SPKR-INFO|LEXEME) \S+ \d [\d<]", "an RTTM file", "Use STM or CTM."),
)


def refuse_foreign(data: bytes, path: StrPath) -> None:
    """Raises `FormatError` if the file begins as one of these formats does."""
    head = data[:4096].removeprefix(b"\xef\xbb\xbf")
    for signature, title, way_out in _FOREIGN:
        if re.match(signature, head):
            raise FormatError(path, f"is {title}, which htkpy does not read. {way_out}")


def read_plain_text(path: StrPath) -> str:
    """For prose, where another format's markup would pass for words."""
    refuse_foreign(data := read_bytes(path), path)
    return decode_text(data, path)
