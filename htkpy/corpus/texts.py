"""What each utterance says, from references or a recogniser's output in any form."""

import re
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from htkpy.corpus.recordings import AUDIO_SUFFIXES, Recording, audio_files, find_recordings
from htkpy.corpus.transcript_lists import find_transcripts, holds_labels, table_stretches
from htkpy.corpus.transcripts import (
    SUFFIXES,
    Stretch,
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

_AUDIO_SUFFIX = re.compile(f"(?i)({'|'.join(map(re.escape, AUDIO_SUFFIXES))})$")


def read_texts(path: Path, names: Collection[str] = (), ids: bool | None = None) -> dict[str, str]:
    """By the utterance's name. Text with no ids is one utterance, named after its file.

    Lines that all begin with one of `names` have ids. Raises `HtkpyError`.
    """
    if (path / "wav.scp").exists():
        return _listed(path / "text", (), True)
    if path.is_dir():
        found = find_transcripts(_recordings(path), [path])
    elif suffix_of(path) == ".stm":
        found = _gathered(stm_stretches(path), path)
    elif is_timed_file(path):
        found = {canonical(stem_of(path)): read_transcript(path)}
    elif holds_labels(path):
        labelled = load_labels(path, Conversion(keep_folders=True))
        found = {name: transcript_of(labels, path) for name, labels in labelled.items()}
    elif rows := list(table_stretches(path)):
        found = _gathered(((_AUDIO_SUFFIX.sub("", file), row) for file, row in rows), path)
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


def _gathered(rows: Iterable[tuple[str, Stretch]], path: Path) -> dict[str, Transcript]:
    stretches: dict[str, list[Stretch]] = {}
    for name, stretch in rows:
        stretches.setdefault(canonical(name), []).append(stretch)
    return {name: Transcript.of(own, path) for name, own in stretches.items()}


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
