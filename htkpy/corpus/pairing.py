"""Finds each recording's transcript: beside it, in a list, or in another tree of folders."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from htkpy.corpus.recordings import Recording, find_recordings, warn_of_unused
from htkpy.corpus.supervision import Supervision, SupervisionSet
from htkpy.corpus.transcripts import read_any_transcripts
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError, some_of
from htkpy.formats.files import OnError, files_under, reporting, stem_of, suffix_of
from htkpy.formats.outputs import TRANSCRIPT_SUFFIXES, is_untouched

logger = logging.getLogger("htkpy")

_SUFFIXES = [suffix for suffix in TRANSCRIPT_SUFFIXES if suffix != ".phn"]
"""Of a file that is named after its recording, the preferred first."""
_USUAL_LISTS = (
    *("transcripts.csv", "transcripts.tsv", "transcripts.txt", "metadata.csv", "validated.tsv"),
    *("prompts", "prompts.txt", "txt.done.data"),
)
_OTHER_FOLDER = "/"
"""Stands for folders whose names the other side does not have."""


class NoTranscriptError(HtkpyError):
    """A recording has none."""


class Transcribed(NamedTuple):
    """Recordings with their transcripts, by name, and why each of the others has none."""

    recordings: Sequence[Recording]
    transcripts: Mapping[str, SupervisionSet]
    skipped: Mapping[Path, str]


class _Candidate(NamedTuple):
    """A file that is named after a recording, or a list's entry. `name` may have folders."""

    name: str
    file: Path
    entry: SupervisionSet | None = None

    def is_result(self) -> bool:
        """Whether htkpy made it, perhaps from a transcript that has been corrected since."""
        return self.entry is None and is_untouched(self.file)


def find_material(
    paths: Sequence[Path],
    text: str | None,
    source: Path | None,
    tiers: Collection[str],
    expected: Collection[Path] = (),
) -> Transcribed:
    """The recordings in `paths`, which all say `text`, or else as `find_transcripts` finds.

    A warning names the files among them that were not used, but for those that are `expected`.
    Raises `HtkpyError` if no recording has a transcript.
    """
    recordings, folders = find_recordings(paths, None), [path for path in paths if path.is_dir()]
    errors: list[HtkpyError] = []
    if text is None:
        found = find_transcripts(recordings, folders, tiers, errors.append, source)
    else:
        found = {r.name: SupervisionSet((Supervision(text),)) for r in recordings}
    if not found and not isinstance(errors[0], NoTranscriptError):
        raise errors[0]
    if not found:
        names = some_of([r.name for r in recordings])
        remedy = "Put a transcript beside each recording, or give --text or --transcripts."
        none = f"{source}: has no transcript for {names}" if source else f"{errors[0]}. {remedy}"
        raise HtkpyError(none)
    lacking = [r.path for r in recordings if r.name not in found]
    of_lists = len(errors) - len(lacking)
    for error in errors[:of_lists]:
        logger.warning("%s", error)
    used = filter(None, {source, *(transcript.path for transcript in found.values())})
    warn_of_unused(folders, recordings, [*expected, *used])
    skipped = dict(zip(lacking, map(str, errors[of_lists:]), strict=True))
    joined = {name: transcript.joined() for name, transcript in found.items()}
    return Transcribed([r for r in recordings if r.name in found], joined, skipped)


def find_transcripts(
    recordings: Sequence[Recording],
    folders: Iterable[Path] = (),
    tiers: Collection[str] = (),
    on_error: OnError = None,
    source: Path | None = None,
) -> dict[str, SupervisionSet]:
    """Each recording's transcript, by the recording's name.

    All come from `source`, if that file or folder is given. Otherwise the file beside a recording
    comes first, and then the lists under `folders`. If no recording has one beside it, a file of
    its name may be anywhere under them. One of htkpy's own results is always the last choice.

    With `on_error`, a list that is damaged is reported to it, and then each recording whose
    transcript is missing, damaged or ambiguous. Without it, the first raises `HtkpyError`.
    """
    stems = {canonical(stem_of(r.path)) for r in recordings}
    if source is None:
        near = (f for folder in {r.path.parent for r in recordings} for f in folder.iterdir())
        beside: dict[tuple[Path, str], list[_Candidate]] = {}
        for file in _preferred_first(file for file in near if canonical(file.stem) in stems):
            beside.setdefault((file.parent, canonical(file.stem)), []).append(_Candidate("", file))
        found = {r: beside.get((r.path.parent, canonical(stem_of(r.path))), []) for r in recordings}
        if lacking := [r for r in recordings if all(c.is_result() for c in found[r])]:
            under = [c for folder in folders for c in _under(folder, stems, tiers, on_error)]
            if len(lacking) < len(recordings):  # A second tree may then hold translations.
                under = [candidate for candidate in under if candidate.entry]
            further = _matched(under, recordings)
            found |= {r: found[r] + further.get(r, []) for r in lacking}
    elif source.is_dir() and not (source / "wav.scp").exists():
        found = _matched(list(_under(source, stems, tiers, on_error)), recordings)
    else:
        found = _matched(_entries(source, recordings, stems, tiers), recordings)
    transcripts = {}
    for r in recordings:
        with reporting(on_error):
            if not found.get(r):
                usual = f"has no transcript, such as {stem_of(r.path)}.txt"
                cause = f"{source} has no transcript for it" if source else usual
                raise NoTranscriptError(f"{r.path}: {cause}")
            transcripts[r.name] = _read(found[r], r, tiers)
    return transcripts


def usual_lists(folders: Iterable[Path]) -> list[Path]:
    """The files under `folders` whose names say that they list transcripts, the preferred first."""
    files = [file for folder in folders for file in files_under(folder)]
    named = [file for name in _USUAL_LISTS for file in files if file.name.lower() == name]
    return named + [file for file in files if file.name.endswith(".trans.txt")]


def _preferred_first(files: Iterable[Path]) -> list[Path]:
    usable = [file for file in files if file.suffix.lower() in _SUFFIXES and file.is_file()]
    return sorted(usable, key=lambda file: (_SUFFIXES.index(file.suffix.lower()), file))


def _under(
    folder: Path, stems: Collection[str], tiers: Collection[str], on_error: OnError
) -> Iterator[_Candidate]:
    """The entries of the lists, and then the files that are named after recordings.

    Any other `.txt` may be a list too, as LibriSpeech has one in each chapter's folder.
    """
    files, usual = files_under(folder), dict.fromkeys(usual_lists([folder]))
    others = [f for f in files if suffix_of(f) == ".txt" and canonical(f.stem) not in stems]
    for file in dict.fromkeys([*usual, *others]):
        is_list = file in usual
        with reporting(on_error) if is_list else suppress(HtkpyError):
            place = canonical(file.parent.relative_to(folder).as_posix())
            listed = read_any_transcripts(file, tiers, known=stems)
            if is_list or (len(listed) > 1 and not is_untouched(file)):
                yield from (_Candidate(f"{place}/{n}", file, entry) for n, entry in listed.items())
    for file in _preferred_first(files):
        yield _Candidate(canonical(file.relative_to(folder).as_posix()), file)


def _entries(
    source: Path, recordings: Sequence[Recording], stems: Collection[str], tiers: Collection[str]
) -> list[_Candidate]:
    """A lone recording takes a file that names none, if that has its name or has times."""
    lone = recordings[0].path if len(recordings) == 1 else Path()
    ids = False if stem_of(source) == stem_of(lone) else None
    listed = read_any_transcripts(source, tiers, known=stems, ids=ids, media=lone.name)
    if (own := listed.pop("", None)) is not None:
        timed = own.tiers or any(supervision.end for supervision in own.supervisions)
        listed[lone.name if timed and lone.name else source.name] = own
    return [_Candidate(name, source, entry) for name, entry in listed.items()]


def _matched(
    candidates: Sequence[_Candidate], recordings: Sequence[Recording]
) -> dict[Recording, list[_Candidate]]:
    """For each recording, the candidates whose names are the longest ending of its path.

    Only the folders that both sides have count, so `txt/ann/1` names `wav/ann/1.flac`.
    """
    paths = {r: [*map(canonical, r.path.absolute().parts)] for r in recordings}
    names = [[part for part in c.name.split("/") if part not in ("", ".", "*")] for c in candidates]
    shared = {f for path in paths.values() for f in path[:-1]} & {f for n in names for f in n[:-1]}

    def telling(folders: Sequence[str]) -> tuple[str, ...]:
        return tuple(dict.fromkeys(f for f in reversed(folders) if f in shared))[::-1]

    endings: dict[tuple[str, ...], list[Recording]] = {}
    for r, (*folders, file) in paths.items():
        path = (*(telling(folders) or [_OTHER_FOLDER]), stem_of(file))
        for depth in range(len(path)):
            endings.setdefault(path[depth:], []).append(r)
    found: dict[Recording, dict[tuple[bool, int], list[_Candidate]]] = {}
    for candidate, name in zip(candidates, names, strict=True):
        *folders, file = name or [""]
        place = telling(folders) or (_OTHER_FOLDER,) * bool(folders)
        stems = (file, file.rpartition(".")[0])
        if len(own := next((endings[*place, s] for s in stems if (*place, s) in endings), [])) == 1:
            rank = not candidate.is_result(), len(telling(folders))
            found.setdefault(own[0], {}).setdefault(rank, []).append(candidate)
    return {r: by_rank[max(by_rank)] for r, by_rank in found.items()}


def _read(candidates: Sequence[_Candidate], r: Recording, tiers: Collection[str]) -> SupervisionSet:
    """The first, unless a file of the same name, or the same list, has one that fits as well."""
    (name, first, entry), *others = [c for c in candidates if not c.is_result()] or candidates[:1]
    for other in (c.name for c in others if c.file.name == first.name):
        raise HtkpyError(f"{r.path}: its transcript could be that of '{name}' or of '{other}'")
    if entry is not None:
        return entry
    named = read_any_transcripts(first, tiers, ids=False, media=r.path.name)
    own = [*named.values()] if len(named) == 1 else [named.get(canonical(stem_of(r.path)))]
    if own[0] is None:
        raise FormatError(first, f"has no words for '{stem_of(r.path)}'")
    return own[0]._replace(shares_speakers=False)
