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
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from itertools import filterfalse
from pathlib import Path
from tempfile import TemporaryFile

from htkpy._types import StrPath
from htkpy.errors import HtkpyError, some_of
from htkpy.formats import files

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
    folder, name = os.path.split(path)
    versions = _record_of(folder).get(name)
    if not versions or not os.path.isfile(path) or (source := versions.get(_digest(path))) is None:
        return None
    return Path(folder, source or name).resolve()


@contextmanager
def protecting(*, force: bool = False) -> Iterator["Outputs"]:
    """Put the rule in force, or without `force` join the enclosing block's.

    At the end it names the files that were kept in place of separate results. One that was
    corrected is better than a new result, and gets a warning. Any other raises `HtkpyError`.
    """
    if isinstance(outputs := files.guard.get(), Outputs) and not force:
        yield outputs
        return
    guarding, noting = files.guard.set(outputs := Outputs(force)), files.files_read.set(set())
    try:
        yield outputs
    finally:
        files.guard.reset(guarding)
        files.files_read.reset(noting)
    if corrected := [path for path, cause in outputs.kept.items() if cause == _CHANGED]:
        message = "kept what was changed since htkpy wrote it: %s. --force would replace it."
        logging.getLogger("htkpy").warning(message, some_of(corrected, 10))
    if failed := [path for path, cause in outputs.kept.items() if cause != _CHANGED]:
        others = f" These were kept too: {some_of(failed[1:], 10)}" * (len(failed) > 1)
        raise HtkpyError(f"{failed[0]}: {outputs.kept[failed[0]]}{others}")


@contextmanager
def folder_of_results(
    folder: StrPath, optional: Iterable[str] = (), *, force: bool = False
) -> Iterator[Path]:
    """`atomic_folder` under the rule, for files that belong together, such as a system's.

    They follow on from those that htkpy wrote there before, and keep their source.
    """
    earlier = (Path(folder, name) for name in _record_of(folder))
    sources = (s for path in earlier if (s := source_of(path)) not in (None, path.resolve()))
    with protecting(force=force) as outputs:
        outputs.claim(folder, next(sources, None))
        with files.atomic_folder(folder, optional) as draft:
            yield draft


class Outputs:
    """What one command reads and means to write. Its methods raise `HtkpyError`.

    A place is a file's name after the real path of its folder, so each has one spelling.
    """

    def __init__(self, force: bool) -> None:
        self.force = force
        self.kept: dict[str, str] = {}
        """The files that stood in the way of separate results, each with the cause."""
        self._inputs: set[tuple[int, int] | None] = set()
        self._input_folders: list[str] = []
        self._named: set[str] = set()
        self._separate: set[str] = set()
        self._sources: dict[str, str] = {}
        """Of the places that are recorded. One that ends in a slash stands for all under it."""
        self._records: dict[str, _Record] = {}
        self._real_folders: dict[str, str] = {}

    def add_inputs(self, paths: Collection[StrPath]) -> None:
        """These are never replaced, under any name or through any link."""
        self._inputs.update(map(_identity, paths))
        self._input_folders += (os.path.realpath(p) + os.sep for p in paths if os.path.isdir(p))

    def claim(self, path: StrPath, source: StrPath | None = None) -> None:
        """Before the work, check the file or the folder that the user named.

        What is then written in the folder is recorded as made from `source`, unless an enclosing
        claim has named one.
        """
        if files.is_stream(path):
            return
        _require_writable(path)
        if not self._origin(folder := os.path.join(os.path.realpath(path), "")):
            self._sources[folder] = self._source(source)
        if not os.path.isdir(path):
            self._named.add(place := self._place(path))
            if _is_transcript(place) or place.startswith(tuple(self._input_folders)):
                self._sources[place] = ""  # so that a later run can tell it from the user's
            self.require_free([path])

    def choose(self, path: StrPath, source: StrPath | None, *, separate: bool = False) -> None:
        """Name a result. If it is `separate`, a file in its way holds up no other result."""
        place = self._place(path)
        self._sources[place] = self._source(source)
        if separate:
            self._separate.add(place)

    def require_free(self, paths: Iterable[StrPath]) -> None:
        """Before the work, check all of `paths`, or that one of separate results can be written."""
        refusals = []
        for path in filterfalse(files.is_stream, paths):
            cause = self._objection(place := self._place(path), None)
            if place in self._separate and cause in (None, _CHANGED):
                _require_writable(path)
                return
            refusals += [f"{path}: {cause}"] if cause else []
        if refusals:
            raise HtkpyError(refusals[0])

    def __call__(self, moves: files.Moves) -> files.Moves:
        """Those of `moves` that may be made, which are then in the record."""
        allowed = {}
        for path, draft in moves.items():
            if not (cause := self._objection(place := self._place(path), draft)):
                allowed[path] = draft
            elif place in self._separate:
                self.kept[str(path)] = cause
            else:
                raise HtkpyError(f"{path}: {cause}")
        self.record(allowed)
        return allowed

    def record(self, moves: files.Moves) -> None:
        """Vouch for each file, once it has the bytes of its draft."""
        lines: dict[str, list[str]] = {}
        for path, draft in moves.items():
            if draft and (source := self._origin(place := self._place(path))) is not None:
                (folder, name), digest = os.path.split(place), _digest(draft)
                if (versions := self._versions(place)).get(digest) != source:
                    versions[digest] = source
                    line = {"version": _VERSION, "name": name, "source": source, "sha256": digest}
                    lines.setdefault(folder, []).append(f"\n{json.dumps(line)}")
        for folder, added in lines.items():
            os.makedirs(folder, exist_ok=True)
            # If the record is another user's, the files count as the user's, which is safe.
            with suppress(PermissionError), open(os.path.join(folder, RECORD), "ab", 0) as record:
                record.write("".join(added).encode())

    def _objection(self, place: str, draft: Path | None) -> str | None:
        """Why the file at `place` must stay, if it must."""
        if (identity := _identity(place)) is None:
            return None
        if os.path.isdir(place):
            return "cannot write it: is a directory"
        if (cause := None if self.force else self._users_work(place, draft)) == _CHANGED:
            return cause
        read = map(_identity, files.files_read.get() or ()) if place in self._named else ()
        if identity in self._inputs or (identity in read and source_of(place) != Path(place)):
            return "is an input, and the result would replace it. Name another output."
        if not (os.stat(place).st_mode & 0o222 and os.access(place, os.W_OK)):
            return "is write-protected. Name another output."
        return cause

    def _users_work(self, place: str, draft: Path | None) -> str | None:
        """The objections that `--force` overrides."""
        if place in self._named:
            names = place, os.path.realpath(place)
            is_theirs = any(_is_transcript(name) and not is_untouched(name) for name in names)
            return f"is a recording's transcript. {_REMEDY}" if is_theirs else None
        if (source := self._origin(place)) is None:
            return None
        if (digest := _digest(place)) not in self._versions(place):
            del self._records[os.path.dirname(place)]  # a worker may have added to it
        versions = self._versions(place)
        if versions.get(digest) in (source, "") or (draft and _digest(draft) == digest):
            return None
        if digest in versions:
            return f"was made from another source, {source_of(place)}. {_REMEDY}"
        if {source, ""} & {*versions.values()}:
            return _CHANGED
        return f"is in the way, and htkpy has no record of writing it. {_REMEDY}"

    def _origin(self, place: str) -> str | None:
        """The source of `place` as the record gives it, or None if it gets no record."""
        source, folder = self._sources.get(place), os.path.dirname(place)
        while source is None:
            source = self._sources.get(os.path.join(folder, ""))
            folder, name = os.path.split(folder)
            if name[:1] in ("", "."):  # what a hidden folder holds are drafts and caches
                break
        with suppress(ValueError):  # on another of Windows's drives
            return source and os.path.relpath(source, os.path.dirname(place)).replace(os.sep, "/")
        return source

    def _source(self, path: StrPath | None) -> str:
        """A pipe counts as no source, since it has another name each time."""
        if path is None or files.is_stream(path):
            return ""
        return os.path.realpath(path) if os.path.isdir(path) else self._place(path)

    def _place(self, path: StrPath) -> str:
        folder, name = os.path.split(path)
        if folder not in self._real_folders:
            self._real_folders[folder] = os.path.realpath(folder)
        return os.path.normpath(os.path.join(self._real_folders[folder], name))

    def _versions(self, place: str) -> dict[str, str]:
        folder, name = os.path.split(place)
        if folder not in self._records:
            self._records[folder] = _read_record(os.path.join(folder, RECORD))
        return self._records[folder].setdefault(name, {})


def _record_of(folder: StrPath) -> _Record:
    """It is read again only when it has changed."""
    path = os.path.abspath(os.path.join(folder, RECORD))
    return _cached_record(path, files.file_version(path)) if os.path.isfile(path) else {}


@lru_cache(maxsize=64)
def _cached_record(path: str, _version: object) -> _Record:
    return _read_record(path)


def _read_record(path: str) -> _Record:
    """A line that was cut short, or is of a later version, vouches for no file."""
    record: _Record = {}
    with suppress(OSError), open(path, "rb") as lines:
        for line in lines:
            with suppress(ValueError, KeyError, TypeError):
                if (entry := json.loads(line))["version"] == _VERSION:
                    record.setdefault(entry["name"], {})[entry["sha256"]] = str(entry["source"])
    return record


def _digest(path: StrPath) -> str:
    with open(path, "rb", 0) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _identity(path: StrPath) -> tuple[int, int] | None:
    with suppress(OSError, ValueError):
        return (status := os.stat(path)).st_dev, status.st_ino
    return None


def _require_writable(path: StrPath) -> None:
    try:
        target = Path(path).resolve()
        folders = target.parents if target.is_file() else (target, *target.parents)
        TemporaryFile(dir=next(folder for folder in folders if folder.exists())).close()
    except (OSError, RuntimeError) as error:  # the second is a loop of links
        raise files.file_error("write", path, error) from error


def _is_transcript(path: str) -> bool:
    """Whether `align` would take a file of this name for the words of a recording beside it."""
    stem, suffix = os.path.splitext(path)
    if suffix.lower() not in TRANSCRIPT_SUFFIXES:
        return False
    from htkpy.formats.catalogue import FORMATS
    from htkpy.formats.signatures import MEDIA_SUFFIXES

    suffixes = (*FORMATS["audio"].suffixes, *FORMATS["htk"].suffixes, *MEDIA_SUFFIXES)
    return any(os.path.isfile(stem + case) for s in suffixes for case in (s, s.upper()))
