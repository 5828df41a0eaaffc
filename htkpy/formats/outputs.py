"""The one rule for when a file may be replaced, and the record of what htkpy wrote.

A file that the user names is replaced, unless it is an input or a recording's transcript. A file
whose name htkpy chooses is replaced only if htkpy wrote it, from the same source, and nobody has
changed it since. `--force` lifts that, but never for an input or a write-protected file.

The rule holds inside `protecting`, where `files.py` asks it before each file is put in place.
HTK's and Sphinx's tools run outside it, and replace files as their originals do.

Each folder of results has a record, with a line of JSON for each file. A line is added before its
file is put in place, and none is removed, so a run that is killed still knows its own files.
"""

import hashlib
import json
import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryFile

from htkpy._types import StrPath
from htkpy.errors import HtkpyError, some_of
from htkpy.formats.files import (
    Moves,
    atomic_folder,
    file_error,
    file_version,
    files_read,
    guard,
    is_stream,
)

RECORD, _VERSION = ".htkpy-written", 1
TRANSCRIPT_SUFFIXES = (".txt", ".lab", ".textgrid", ".eaf", ".srt", ".vtt", ".stm", ".wrd", ".phn")
_REMEDY = "Name another output, move it away, or give --force to replace it."
_CHANGED = f"was changed since htkpy wrote it. {_REMEDY}"

_Record = dict[str, dict[str, str]]
"""By a file's name and then its digest, the source, as a path from the record's folder."""


def is_untouched(path: StrPath) -> bool:
    """Whether htkpy wrote this file, and nobody has changed it since."""
    return source_of(path) is not None


def source_of(path: StrPath) -> Path | None:
    """What an untouched file was made from. A file that has no one source gives itself."""
    file = Path(path)
    versions = _record_of(file.parent).get(file.name)
    if not versions or not file.is_file() or (source := versions.get(_digest(file))) is None:
        return None
    return (file.parent / (source or file.name)).resolve()


@contextmanager
def protecting(*, force: bool = False) -> Iterator["Outputs"]:
    """Put the rule in force, or without `force` join the enclosing block's.

    Raises `HtkpyError` at the end if one of several separate results could not be written.
    """
    if isinstance(outputs := guard.get(), Outputs) and not force:
        yield outputs
        return
    guarding, noting = guard.set(outputs := Outputs(force)), files_read.set(set())
    try:
        yield outputs
    finally:
        guard.reset(guarding)
        files_read.reset(noting)
    outputs.report()


@contextmanager
def folder_of_results(
    folder: StrPath, optional: Iterable[str] = (), *, force: bool = False
) -> Iterator[Path]:
    """`atomic_folder` under the rule, for files that belong together, such as a system's.

    They follow on from those that htkpy wrote there before, and keep their source.
    """
    earlier = (Path(folder, name) for name in _record_of(Path(folder)))
    sources = (s for path in earlier if (s := source_of(path)) not in (None, path.resolve()))
    with protecting(force=force) as outputs:
        outputs.claim(folder, next(sources, None))
        with atomic_folder(folder, optional) as draft:
            yield draft


class Outputs:
    """What one command reads and means to write. Its methods raise `HtkpyError`."""

    def __init__(self, force: bool) -> None:
        self.force = force
        self.kept: dict[Path, str] = {}
        """The files that stood in the way of separate results, each with the cause."""
        self._inputs: set[tuple[int, int] | None] = set()
        self._input_folders: list[Path] = []
        self._named: set[Path] = set()
        self._separate: set[Path] = set()
        self._sources: dict[Path, StrPath | None] = {}
        """Of the files that get a record. A folder's record stands for all its files."""
        self._records: dict[Path, _Record] = {}

    def add_inputs(self, paths: Collection[Path]) -> None:
        """These are never replaced, under any name or through any link."""
        self._inputs.update(map(_identity, paths))
        self._input_folders += map(Path.resolve, filter(os.path.isdir, paths))

    def claim(self, path: StrPath, source: StrPath | None = None) -> None:
        """Before the work, check the file or the folder that the user named.

        What is then written in the folder is recorded as made from `source`, unless an enclosing
        claim has named one.
        """
        if is_stream(path):
            return
        _require_writable(path)
        self._named.add(place := _absolute(path))
        if not self._origin(place / RECORD):
            self._sources[place / RECORD] = source
        if _is_transcript(place) or any(map(place.is_relative_to, self._input_folders)):
            self._sources[place] = None  # so that a later run can tell it from the user's
        if place.is_file():
            self.require_free([Path(path)])

    def choose(self, sources: Mapping[Path, StrPath | None], *, separate: bool = False) -> None:
        """Name results, each with its source. A `separate` one that is kept holds up no other."""
        self._sources |= (places := {_absolute(path): source for path, source in sources.items()})
        self._separate.update(places if separate else ())

    def require_free(self, paths: Iterable[Path]) -> None:
        """Before the work, check all of `paths`, or that one of separate results can be written."""
        causes = {path: self._objection(_absolute(path), None) for path in paths}
        usable = [path for path, cause in causes.items() if cause in (None, _CHANGED)]
        goes_on = usable and _absolute(usable[0]) in self._separate
        for path in usable[:1]:
            _require_writable(path)
        for path, cause in causes.items():
            if cause and not goes_on:
                raise HtkpyError(f"{path}: {cause}")

    def __call__(self, moves: Moves) -> Moves:
        """Those of `moves` that may be made, which are then in the record."""
        allowed = {}
        for path, draft in moves.items():
            if not (cause := self._objection(place := _absolute(path), draft)):
                allowed[path] = draft
            elif place in self._separate:
                self.kept[path] = cause
            else:
                raise HtkpyError(f"{path}: {cause}")
        for path, draft in allowed.items():
            if draft:
                self.record(path, draft)
        return allowed

    def report(self) -> None:
        """A corrected result is better than a new one. Any other that was kept is a failure."""
        if corrected := [str(path) for path, cause in self.kept.items() if cause == _CHANGED]:
            message = "kept what was changed since htkpy wrote it: %s. --force would replace it."
            logging.getLogger("htkpy").warning(message, some_of(corrected, 10))
        if failed := {str(path): cause for path, cause in self.kept.items() if cause != _CHANGED}:
            path, cause = next(iter(failed.items()))
            others = f" These were kept too: {some_of([*failed][1:], 10)}" * (len(failed) > 1)
            raise HtkpyError(f"{path}: {cause}{others}")

    def _objection(self, path: Path, draft: Path | None) -> str | None:
        """Why the file at `path` must stay, if it must."""
        if not path.exists():
            return None
        if path.is_dir():
            return "cannot write it: is a directory"
        cause = None if self.force else self._claim_of_the_user(path, draft)
        if cause == _CHANGED:
            return cause
        is_read = path in self._named and _identity(path) in map(_identity, files_read.get() or ())
        if _identity(path) in self._inputs or (is_read and source_of(path) != path):
            return "is an input, and the result would replace it. Name another output."
        if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
            return "is write-protected. Name another output."
        return cause

    def _claim_of_the_user(self, path: Path, draft: Path | None) -> str | None:
        """The causes that `--force` overrides."""
        if path in self._named:
            is_theirs = any(
                _is_transcript(p) and not is_untouched(p) for p in (path, path.resolve())
            )
            return f"is a recording's transcript. {_REMEDY}" if is_theirs else None
        if (source := self._origin(path)) is None:
            return None
        digest = _digest(path)
        if digest not in self._records.get(path.parent, {}).get(path.name, ()):
            self._records[path.parent] = _read_record(path.parent)  # a worker may have added to it
        versions = self._records[path.parent].get(path.name, {})
        if versions.get(digest) in (source, "") or (draft and _digest(draft) == digest):
            return None
        if digest in versions:
            origin = os.path.normpath(path.parent / versions[digest])
            return f"was made from another source, {origin}. {_REMEDY}"
        if {source, ""} & {*versions.values()}:
            return _CHANGED
        return f"is in the way, and htkpy has no record of writing it. {_REMEDY}"

    def _origin(self, path: Path) -> str | None:
        """The source of `path` as the record gives it, or None if `path` gets no record."""
        places = [path]
        for folder in path.parents:
            places.append(folder / RECORD)
            if folder.name.startswith("."):  # drafts and caches are not results
                break
        if (place := next((place for place in places if place in self._sources), None)) is None:
            return None
        source = self._sources[place]
        if source is None or is_stream(source):
            return ""
        try:
            return Path(os.path.relpath(Path(source).resolve(), path.parent)).as_posix()
        except ValueError:  # on another of Windows's drives
            return Path(source).resolve().as_posix()

    def record(self, path: Path, content: Path) -> None:
        """Vouch for `path`, which has, or is about to get, the bytes of the file `content`."""
        if (source := self._origin(path := _absolute(path))) is None:
            return
        digest = _digest(content)
        if path.parent not in self._records:
            self._records[path.parent] = _read_record(path.parent)
        versions = self._records[path.parent].setdefault(path.name, {})
        if versions.get(digest) != source:
            versions[digest] = source
            line = {"version": _VERSION, "name": path.name, "source": source, "sha256": digest}
            path.parent.mkdir(parents=True, exist_ok=True)
            # If the record is another user's, the file counts as the user's, which is safe.
            with suppress(PermissionError), (path.parent / RECORD).open("ab", 0) as record:
                record.write(f"\n{json.dumps(line)}".encode())


def _record_of(folder: Path) -> _Record:
    """For many questions about one folder."""
    if not (folder / RECORD).is_file():
        return {}
    return _cached_record(folder.absolute(), file_version(folder / RECORD))


@lru_cache(maxsize=64)
def _cached_record(folder: Path, _version: object) -> _Record:
    return _read_record(folder)


def _read_record(folder: Path) -> _Record:
    """A line that was cut short, or is of a later version, vouches for no file."""
    record: _Record = {}
    with suppress(OSError):
        for line in (folder / RECORD).read_bytes().splitlines():
            with suppress(ValueError, KeyError, TypeError):
                if (entry := json.loads(line))["version"] == _VERSION:
                    record.setdefault(entry["name"], {})[entry["sha256"]] = str(entry["source"])
    return record


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _identity(path: StrPath) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        status = Path(path).stat()
        return status.st_dev, status.st_ino
    return None


def _absolute(path: StrPath) -> Path:
    """One spelling for each name. A file that is a link keeps its own name."""
    path = Path(path)
    return path.resolve() if os.path.isdir(path) else path.parent.resolve() / path.name  # noqa: PTH112


def _require_writable(path: StrPath) -> None:
    try:
        target = Path(path).resolve()
        folders = (target, *target.parents) if not target.is_file() else target.parents
        TemporaryFile(dir=next(folder for folder in folders if folder.exists())).close()
    except (OSError, RuntimeError) as error:  # the second is a loop of links
        raise file_error("write", path, error) from error


def _is_transcript(path: Path) -> bool:
    """Whether `align` would take a file of this name for the words of a recording beside it."""
    if path.suffix.lower() not in TRANSCRIPT_SUFFIXES:
        return False
    from htkpy.formats.catalogue import FORMATS
    from htkpy.formats.signatures import MEDIA_SUFFIXES

    suffixes = (*FORMATS["audio"].suffixes, *FORMATS["htk"].suffixes, *MEDIA_SUFFIXES)
    return any(path.with_suffix(case).is_file() for s in suffixes for case in (s, s.upper()))
