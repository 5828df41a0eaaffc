"""The one way that bytes are read and written."""

import errno
import io
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path, PureWindowsPath
from stat import S_IFCHR, S_IFIFO, S_IFMT
from typing import BinaryIO, NamedTuple, TypeAlias

from htkpy._types import StrPath
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.filters import input_filter, output_filter

MAX_DECOMPRESSED_BYTES = 2 << 30
_GZIP = b"\x1f\x8b\x08"
STAGES = ".stages"
"""The folder that marks a run's own, and has the record of each stage."""
_IN_DRAFT = re.compile(r"\.[0-9a-f]{12}\.part[/\\]")
_STREAMS = (S_IFCHR, S_IFIFO)
OnError: TypeAlias = Callable[[HtkpyError], object] | None
Moves: TypeAlias = Mapping[Path, Path | None]
"""Files with the drafts that take their places, or None for one that is to be deleted."""
guard: ContextVar[Callable[[Moves], Moves] | None] = ContextVar(f"{__name__}:guard", default=None)
"""Says which moves may be made. `outputs.protecting` sets it, and the next."""
files_read: ContextVar[set[StrPath] | None] = ContextVar("files_read", default=None)


def read_bytes(path: StrPath) -> bytes:
    """A file's content, decompressed if it is gzip."""
    _note_reading(path)
    try:
        if command := input_filter():
            return command.read(path)
        with open(path, "rb", 0) as file:  # noqa: PTH123 (a Path costs more than a small read)
            data = file.read()
    except (OSError, ValueError) as error:
        raise file_error("read", path, error) from error
    return _gunzip(data, path) if data.startswith(_GZIP) else data


@contextmanager
def open_bytes(path: StrPath) -> Iterator[BinaryIO]:
    """What `read_bytes` gives, as a file to seek in. Only gzip and pipes are read whole."""
    _note_reading(path)
    try:
        file = open(path, "rb")  # noqa: PTH123, SIM115
    except (OSError, ValueError) as error:
        raise file_error("read", path, error) from error
    with file:
        try:
            if file.seekable() and not file.peek(3).startswith(_GZIP):
                yield file
            else:
                data = file.read()
                yield io.BytesIO(_gunzip(data, path) if data.startswith(_GZIP) else data)
        except OSError as error:
            raise file_error("read", path, error) from error


def _note_reading(path: StrPath) -> None:
    if (paths := files_read.get()) is not None:
        paths.add(path)


def require_version(path: StrPath, version: int, latest: int) -> None:
    """For a format of htkpy's own."""
    if version > latest:
        raise FormatError(path, f"has version {version}, from a later htkpy. Upgrade to read it.")


class FileVersion(NamedTuple):
    """Differs once the file is changed or replaced."""

    inode: int
    modified: int
    size: int


def file_version(path: StrPath) -> FileVersion:
    try:
        status = os.stat(path)  # noqa: PTH116
    except (OSError, ValueError) as error:
        raise file_error("read", path, error) from error
    return FileVersion(status.st_ino, status.st_mtime_ns, status.st_size)


def write_bytes(path: StrPath, data: bytes) -> None:
    """Write all of a file or none of it, compressed if its name ends in `.gz`."""
    if command := output_filter():
        command.write(path, data)
        return
    if os.fspath(path).endswith(".gz"):
        data = zlib.compress(data, wbits=31)
    with atomic(path) as draft:
        draft.write_bytes(data)


@contextmanager
def atomic(path: StrPath) -> Iterator[Path]:
    """A path to write beside `path`, renamed to it on success. Missing folders are made.

    A file that is replaced keeps its mode, its group and its hard links.
    """
    target = Path(path)
    try:
        if (descriptor := descriptor_of(target)) is not None:
            yield from _draft_for(descriptor)
            return
        if _IN_DRAFT.search(str(target)):  # its whole folder is put in place, or is not
            target.parent.mkdir(parents=True, exist_ok=True)
            yield target
            return
        if is_stream(target):
            yield target
            return
        folder = (target.resolve() if target.is_symlink() else target).parent
        folder.mkdir(parents=True, exist_ok=True)
        draft = _new_draft(folder)
        try:
            yield draft
            _move({target: draft})
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise file_error("write", path, error) from error


@contextmanager
def atomic_folder(folder: StrPath, optional: Iterable[str] = ()) -> Iterator[Path]:
    """An empty folder whose files move into `folder` on success, so a failure leaves none.

    Those of the names in `optional` that are not written are deleted from `folder`.
    """
    import shutil

    target = Path(folder)
    base = next(path for path in (target.resolve(), *target.resolve().parents) if path.exists())
    draft = _new_draft(base)
    try:
        draft.mkdir()
        yield draft
        written = {target / p.relative_to(draft): p for p in draft.rglob("*") if p.is_file()}
        if taken := next(filter(Path.is_dir, written), None):
            raise HtkpyError(f"{taken}: cannot write it: is a directory")
        target.mkdir(parents=True, exist_ok=True)
        _move({target / name: None for name in optional} | written)
    except OSError as error:
        raise file_error("write", folder, error) from error
    except HtkpyError as error:
        raise HtkpyError(str(error).replace(str(draft), str(folder))) from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def remove_drafts(folder: Path, places: str = "**") -> None:
    """Delete what a killed run left half written. No other run may be writing there."""
    import shutil

    for draft in sorted(folder.glob(f"{places}/.{'[0-9a-f]' * 12}.part"), reverse=True):
        (shutil.rmtree if draft.is_dir() else os.unlink)(draft)


def remove_folder(folder: Path) -> None:
    """It first becomes a draft, so that a killed run leaves no part of it under its name."""
    remove_drafts(folder.rename(_new_draft(folder.parent)).parent, ".")


def _new_draft(folder: Path) -> Path:
    return folder / f".{os.urandom(6).hex()}.part"


def is_stream(path: StrPath) -> bool:
    """Whether it names a pipe, a device or an open descriptor, which is never replaced."""
    with suppress(OSError):
        return descriptor_of(path) is not None or S_IFMT(Path(path).stat().st_mode) in _STREAMS
    return False


def descriptor_of(path: StrPath) -> int | None:
    """Such a name may be a link to a log that the shell has open, which must not be replaced."""
    folder, name = os.path.split(path)
    if folder in ("/dev/fd", "/proc/self/fd") and name.isdecimal():
        return int(name)
    return {"/dev/stdout": 1, "/dev/stderr": 2}.get(os.fspath(path))


def _draft_for(descriptor: int) -> Iterator[Path]:
    from tempfile import TemporaryDirectory

    with TemporaryDirectory() as folder:
        yield (draft := Path(folder, "draft"))
        sys.stdout.flush()
        with open(descriptor, "wb", closefd=False) as stream:
            stream.write(draft.read_bytes())


def _move(moves: Moves) -> None:
    for path, draft in (permit(moves) if (permit := guard.get()) else moves).items():
        if draft is None:
            path.unlink(missing_ok=True)
        else:
            _put_in_place(draft, path.resolve() if path.is_symlink() else path)


def _put_in_place(draft: Path, target: Path) -> None:
    if target.is_file():
        old = target.stat()
        if not os.access(target, os.W_OK):  # a rename would not ask
            raise PermissionError(errno.EACCES, "it is write-protected")
        if old.st_nlink > 1:  # a rename would part it from its other names
            target.write_bytes(draft.read_bytes())
            return
        with suppress(OSError, AttributeError):  # not every user or system may
            os.chown(draft, -1, old.st_gid)
        with suppress(OSError):
            draft.chmod(old.st_mode & 0o777)
    elif target.parent != draft.parent:
        target.parent.mkdir(parents=True, exist_ok=True)
    draft.replace(target)


def files_under(folder: StrPath) -> list[Path]:
    """In order, without hidden files or folders, such as checkpoints and a killed run's drafts.

    The output folders of recipes are left out too, since they may hold copies of recordings.
    """
    found = []
    for parent, folders, files in os.walk(folder):
        visible = (name for name in folders if not name.startswith("."))
        folders[:] = (name for name in visible if not Path(parent, name, STAGES).exists())
        found += [Path(parent, name) for name in files if not name.startswith(".")]
    return sorted(path for path in found if path.is_file())


def inside(folder: Path, name: str, suffix: str) -> Path:
    """The file for an utterance id, which may name subfolders but never leave `folder`."""
    path = Path(name.replace("\\", "/"))
    is_rooted = path.anchor or PureWindowsPath(name).root
    if is_rooted or ".." in path.parts or not path.parts or "\0" in name:
        raise HtkpyError(f"the utterance id {name!r} does not name a file inside the output folder")
    return folder.joinpath(*path.parts[:-1], path.name + suffix)


def suffix_of(path: StrPath) -> str:
    """The extension in lower case, without any `.gz`."""
    stem, dot, suffix = os.path.basename(path).lower().removesuffix(".gz").rpartition(".")  # noqa: PTH119 (a Path is slow)
    return dot + suffix if stem and suffix else ""


def stem_of(path: StrPath) -> str:
    """The name without folder, extension or `.gz`."""
    return Path(Path(path).name.removesuffix(".gz")).stem


@contextmanager
def reporting(on_error: OnError) -> Iterator[None]:
    """Hand an error in this block to `on_error` and go on, or raise it if there is none."""
    try:
        yield
    except HtkpyError as error:
        if on_error is None:
            raise
        on_error(error)


def file_error(action: str, path: StrPath, error: Exception) -> HtkpyError:
    cause = getattr(error, "strerror", None) or str(error)
    if action != "read" and isinstance(error, FileExistsError | NotADirectoryError):
        cause = "a file stands where its folder should be"
    failure = HtkpyError(f"{path}: cannot {action} it: {cause[:1].lower()}{cause[1:]}")
    failure.number = 5010 if action == "read" else 5011
    return failure


def _gunzip(data: bytes, path: StrPath) -> bytes:
    members, room = [], MAX_DECOMPRESSED_BYTES
    while data:
        decoder = zlib.decompressobj(wbits=31)
        try:
            members.append(decoder.decompress(data, room + 1))
        except zlib.error as error:
            raise FormatError(path, f"damaged gzip data ({error})") from error
        room -= len(members[-1])
        if room < 0:
            raise FormatError(path, f"decompresses to over {MAX_DECOMPRESSED_BYTES:,} bytes")
        if not decoder.eof:
            raise FormatError(path, "the gzip data ends too early")
        data = decoder.unused_data.lstrip(b"\0")
    return b"".join(members)
