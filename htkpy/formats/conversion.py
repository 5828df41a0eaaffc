"""Sphinx alignments to HTK labels, for files and folders."""

from pathlib import Path
from typing import Any

from htkpy.data.labels import Transcription
from htkpy.errors import HtkpyError, naming
from htkpy.formats.htk.labels import write_labels
from htkpy.formats.htk.mlf import MasterLabelFile, write_mlf
from htkpy.formats.sphinx.segments import join_levels, read_segments, segments_to_labels


def convert_alignments(source: Path, target: Path, *, words: Path | None = None, **how: Any) -> int:
    """Returns the number of utterances. Everything is read before anything is written."""

    def read(path: Path) -> Transcription:
        return segments_to_labels(read_segments(path), **how)

    files = _files(source)
    labels = {name: read(path) for name, path in files.items()}
    for name in labels if words else ():
        assert words
        path = words / f"{name}.wdseg" if words.is_dir() else words
        spoken = read(path)
        with naming(path):
            labels[name] = join_levels(labels[name], spoken)
    if target.suffix == ".mlf":
        write_mlf(target, MasterLabelFile.from_utterances(labels))
    elif target.suffix == ".lab" and len(labels) == 1:
        write_labels(target, next(iter(labels.values())))
    elif target.suffix == ".lab":
        raise HtkpyError(f"{target}: a .lab file holds one utterance. Name an .mlf or a folder.")
    else:
        for name, transcription in labels.items():
            write_labels(target / f"{name}.lab", transcription)
    return len(labels)


def _files(source: Path) -> dict[str, Path]:
    if not source.is_dir():
        return {source.stem: source}
    files: dict[str, Path] = {}
    for path in sorted(p for p in source.rglob("*") if p.suffix in (".phseg", ".wdseg")):
        if files.setdefault(path.stem, path) != path:
            raise HtkpyError(f"{path} and {files[path.stem]} would have the same name")
    if not files:
        raise HtkpyError(f"{source}: no .phseg or .wdseg files here")
    return files
