"""Formats that users bring and htkpy does not read, each with the way to one that it does."""

import re
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.errors import FormatError


class _Foreign(NamedTuple):
    signature: bytes
    title: str
    way_out: str


_FFMPEG = "Convert it first: ffmpeg -i FILE out.wav"
_UNPACK = "Unpack it first. Only gzip is read as it is."
_ELAN = "Import it into ELAN, and save it as .eaf."
_AS_TEXT = "Save it as plain text or CSV."
_AS_NPY = "Save the array with numpy.save."
_AS_ARPA = "Use the ARPA file that it was made from."
_LINE = rb"\s*(?:[#;].*\n\s*){0,30}"
"""Blank lines and comments before the line that tells."""

_FOREIGN = (
    _Foreign(rb"(?s)....(ftyp|moov)", "MP4, M4A or QuickTime media", _FFMPEG),
    _Foreign(rb"\x1a\x45\xdf\xa3", "WebM or Matroska media", _FFMPEG),
    _Foreign(rb"(?s)RIFF....AVI ", "AVI video", _FFMPEG),
    _Foreign(rb"\x30\x26\xb2\x75\x8e\x66", "Windows Media", _FFMPEG),
    _Foreign(rb"#!AMR", "AMR audio", _FFMPEG),
    _Foreign(rb"\xff[\xf1\xf9][\x4c-\x6c][\x40\x80]", "AAC audio", _FFMPEG),
    _Foreign(rb"wvpk|ajkg[\x01-\x03]|MAC \x96", "WavPack, shorten or Monkey's audio", _FFMPEG),
    _Foreign(rb"FLV\x01|\x00\0\x01\xba", "Flash or MPEG video", _FFMPEG),
    _Foreign(rb"BZh[1-9]1AY&SY", "a bzip2 archive", _UNPACK),
    _Foreign(rb"\xfd7zXZ\x00", "an xz archive", _UNPACK),
    _Foreign(rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    _Foreign(rb"7z\xbc\xaf|Rar!\x1a", "a 7-Zip or RAR archive", _UNPACK),
    _Foreign(rb"(?s).{257}ustar[\x00 ]", "a tar archive", _UNPACK),
    _Foreign(rb"(?s)PK\x03\x04.{26}[\w./-]{1,200}\.npy", "a NumPy .npz archive", _AS_NPY),
    _Foreign(
        rb"(?s)PK\x03\x04.{26}(\[Content_Types|_rels/|docProps/|word/|xl/|mimetype)|\xd0\xcf\x11\xe0",
        "an office document or spreadsheet",
        _AS_TEXT,
    ),
    _Foreign(rb"PK\x03\x04", "a zip archive", _UNPACK),
    _Foreign(rb"%PDF-|\{\\rtf", "a PDF or RTF document", _AS_TEXT),
    _Foreign(rb"\x89HDF\r\n|MATLAB \d", "an HDF5 or MATLAB file", _AS_NPY),
    _Foreign(
        rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c}\]]", "a Python pickle, which can run code", _AS_NPY
    ),
    _Foreign(rb"(\S+ )?\xd6\xfd\xb2\x7e", "an OpenFst graph or a Kaldi lattice", "Use HTK's SLF."),
    _Foreign(
        rb"(\x00B)?<(TransitionModel|Nnet3?|DiagGMM)>", "a Kaldi model", "Use HTK's or Sphinx's."
    ),
    _Foreign(
        rb"\S+ \x00B\x04", "a Kaldi archive of alignments", "Make a CTM: ali-to-phones --ctm-output"
    ),
    _Foreign(rb"mmap lm http", "a KenLM binary model", _AS_ARPA),
    _Foreign(
        rb'ooBinaryFile(?!\x08TextGrid)|File type = "ooTextFile.*\s+Object class = "(?!TextGrid")',
        "a Praat object other than a TextGrid",
        "In Praat, save a TextGrid or a WAV file.",
    ),
    _Foreign(rb"(?s)\s*<\?xml.{0,400}<Trans\b", "a Transcriber file", _ELAN),
    _Foreign(rb"(?s)\s*<\?xml.{0,400}<basic-transcription", "an EXMARaLDA file", "Export .eaf."),
    _Foreign(rb"\s*@(UTF8|Begin)\s", "a CHAT transcript", _ELAN),
    _Foreign(rb"\s*LHD:\s+Partitur", "a BAS Partitur file", "Have MAUS write a TextGrid."),
    _Foreign(
        rb"\s*\[Script Info\]", "SubStation subtitles", "Convert them: ffmpeg -i FILE out.srt"
    ),
    _Foreign(_LINE + rb"(SPEAKER|SPKR-INFO|LEXEME) \S+ \d ", "an RTTM file", "Use STM or CTM."),
)


def refuse_foreign(data: bytes, path: StrPath) -> None:
    """Raises `FormatError` if the file begins as one of these formats does."""
    head = data[:4096].removeprefix(b"\xef\xbb\xbf")
    for signature, title, way_out in _FOREIGN:
        if re.match(signature, head):
            raise FormatError(path, f"is {title}, which htkpy does not read. {way_out}")
