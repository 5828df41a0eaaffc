"""What each utterance says, from references or a recogniser's output in any form."""

from collections.abc import Collection, Mapping
from pathlib import Path

from htkpy.corpus.recordings import Recording, audio_files, find_recordings
from htkpy.corpus.transcript_lists import find_transcripts, holds_labels
from htkpy.corpus.transcripts import (
    SUFFIXES,
    Transcript,
    is_timed_file,
    read_transcript,
    stm_stretches,
    transcript_of,
)
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.conversion import Conversion, load_labels
from htkpy.formats.files import stem_of, suffix_of
from htkpy.formats.label_sources import base_id
from htkpy.formats.sentences import read_sentences


def read_texts(path: Path, names: Collection[str] = (), ids: bool | None = None) -> dict[str, str]:
    """By the utterance's name. Text with no ids is one utterance, named after its file.

    Lines that all begin with one of `names` have ids. Raises `HtkpyError`.
    """
    if (path / "wav.scp").exists():
        return _listed(path / "text", (), True)
    if path.is_dir():
        found = find_transcripts(_recordings(path), [path])
    elif suffix_of(path) == ".stm":
        rows = stm_stretches(path)
        found = {name: Transcript.of((s for n, s in rows if n == name), path) for name, _ in rows}
    elif is_timed_file(path):
        found = {canonical(stem_of(path)): read_transcript(path)}
    elif holds_labels(path):
        labelled = load_labels(path, Conversion(keep_folders=True))
        found = {name: transcript_of(labels, path) for name, labels in labelled.items()}
    else:
        return _listed(path, names, ids)
    return {name: transcript.text for name, transcript in found.items()}


def named_alike(texts: Mapping[str, str], names: Collection[str]) -> dict[str, str]:
    """Under those of `names` that they match, folders aside. A lone text matches a lone name.

    >>> named_alike({"out/u1": "a", "u2": "b", "u3": "c"}, ["u1", "amal/u2", "dina/u2"])
    {'u1': 'a', 'u2': 'b', 'u3': 'c'}
    """
    if len(texts) == len(names) == 1:
        return dict(zip(names, texts.values(), strict=True))
    ours, theirs = _by_base(texts), _by_base(names)
    renamed = {ours[base]: theirs[base] for base in ours.keys() & theirs.keys()}
    return {renamed.get(name, name): text for name, text in texts.items()}


def _by_base(names: Collection[str]) -> dict[str, str]:
    """The names that their last part tells apart."""
    last, first = ({base_id(n): n for n in order} for order in (names, reversed(list(names))))
    return {base: name for base, name in last.items() if first[base] == name}


def _recordings(folder: Path) -> list[Recording]:
    """With no audio, each transcript stands for its recording."""
    if audio_files(folder):
        return find_recordings([folder], expected=[folder])
    suffixes = [suffix.lower() for suffix in SUFFIXES]
    if not (files := [p for p in sorted(folder.rglob("[!.]*")) if p.suffix.lower() in suffixes]):
        raise HtkpyError(f"{folder}: has no transcripts, such as .txt, .lab or .TextGrid files")
    names = (canonical(file.relative_to(folder).with_suffix("").as_posix()) for file in files)
    return [Recording(name, file, "") for name, file in zip(names, files, strict=True)]


def _listed(path: Path, names: Collection[str], ids: bool | None) -> dict[str, str]:
    file = read_sentences(path, ids=ids)
    if file.layout == "plain":
        if ids is None and names and all(words and words[0] in names for words in file.text):
            return _listed(path, names, True)
        return {canonical(stem_of(path)): read_transcript(path).text}
    texts: dict[str, str] = {}
    for name, words, _ in file.sentences:
        if texts.setdefault(canonical(name), text := " ".join(words)) != text:
            raise FormatError(path, f"has two transcripts for '{name}'")
    return texts
