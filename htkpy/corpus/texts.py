"""What each utterance says, from references or a recogniser's output in any form."""

from collections.abc import Collection, Mapping
from pathlib import Path

from htkpy.corpus.pairing import find_transcripts
from htkpy.corpus.recordings import Recording, audio_files, find_recordings
from htkpy.corpus.supervision import SupervisionSet
from htkpy.corpus.transcripts import read_any_transcripts
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError
from htkpy.formats.files import files_under, stem_of
from htkpy.formats.label_sources import base_id
from htkpy.formats.outputs import TRANSCRIPT_SUFFIXES


def read_texts(path: Path, names: Collection[str] = (), ids: bool | None = None) -> dict[str, str]:
    """By the utterance's name. Text with no ids is one utterance, named after its file."""
    found: Mapping[str, SupervisionSet]
    if (path / "wav.scp").exists():
        found = read_any_transcripts(path / "text", ids=True)
    elif path.is_dir():
        found = find_transcripts(_recordings(path), [path])
    else:
        found = read_any_transcripts(path, known=set(map(base_id, names)), ids=ids)
    return {name or canonical(stem_of(path)): own.joined().text for name, own in found.items()}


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
    if not (files := [p for p in files_under(folder) if p.suffix.lower() in TRANSCRIPT_SUFFIXES]):
        raise HtkpyError(f"{folder}: has no transcripts, such as .txt, .lab or .TextGrid files")
    names = (canonical(file.relative_to(folder).with_suffix("").as_posix()) for file in files)
    return [Recording(name, file, "") for name, file in zip(names, files, strict=True)]
