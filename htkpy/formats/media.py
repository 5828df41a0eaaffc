"""The sound of m4a, video and other files that only ffmpeg decodes."""

import io
import mmap
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, BinaryIO

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import FileVersion, file_version, open_bytes

MEDIA_SUFFIXES = (
    *(".m4a", ".m4b", ".aac", ".opus", ".oga", ".wma", ".amr", ".ac3", ".caf", ".wv", ".mka"),
    *(".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".mpg", ".mpeg", ".mts", ".3gp"),
)
_READ_DIRECTLY = (b"RIFF", b"fLaC", b"OggS")


def needs_ffmpeg(path: StrPath, head: bytes) -> bool:
    """Whether a file of this name, which begins with `head`, is decoded by ffmpeg."""
    direct = head.startswith(_READ_DIRECTLY) and head[8:12] != b"AVI "
    return str(path).lower().endswith(MEDIA_SUFFIXES) and not direct


@contextmanager
def open_sound(path: StrPath) -> Iterator[BinaryIO]:
    """The file itself, or else its first sound track as a WAV file."""
    with open_bytes(path) as file:
        if not needs_ffmpeg(path, file.read(12)):
            file.seek(0)
            yield file
            return
    decoded = _decoded(str(path), file_version(path))
    with mmap.mmap(decoded.fileno(), 0, access=mmap.ACCESS_READ) as content:
        yield io.BufferedReader(_View(content))


@lru_cache(maxsize=8)
def _decoded(path: str, _: FileVersion) -> IO[bytes]:
    """A temporary file, kept because a recording is opened again for each of its stretches."""
    import shutil
    import subprocess
    import tempfile

    if not (ffmpeg := shutil.which("ffmpeg")):
        raise FormatError(path, "reading this kind of file needs ffmpeg. Install it.")
    source = "-protocol_whitelist", "file", "-i", f"file:{Path(path).absolute()}"
    # Sound that starts after the picture, or has gaps, is filled out so that times are a player's.
    sound = "-map", "0:a:0", "-af", "aresample=async=1:first_pts=0", "-map_metadata", "-1"
    target = tempfile.TemporaryFile()  # noqa: SIM115
    command = [ffmpeg, "-nostdin", "-v", "error", *source, *sound, "-f", "wav", "-"]
    done = subprocess.run(command, stdout=target, stderr=subprocess.PIPE)
    if done.returncode or not target.seek(0, io.SEEK_END):
        target.close()
        cause = done.stderr.decode(errors="replace").strip().partition("\n")[0]
        raise FormatError(path, f"ffmpeg found no sound in it: {cause}")
    return target


class _View(io.RawIOBase):
    """Has a position of its own, so that threads and forked processes can share the file."""

    def __init__(self, content: mmap.mmap) -> None:
        self._content, self._at = content, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, len(self._content))[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        data = self._content[self._at : self._at + len(buffer)]
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)
