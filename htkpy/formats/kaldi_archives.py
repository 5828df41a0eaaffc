"""Kaldi's features: archives (`.ark`) of named matrices, and lists (`.scp`) of their places."""

import io
import os
import re
import struct
from collections.abc import Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import BinaryIO

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.files import atomic, open_bytes, stem_of, write_bytes
from htkpy.formats.outputs import protecting
from htkpy.formats.text import decode_text, join_fields, read_lines

_PLACE = re.compile(r"(.+?)(?::(\d{1,18}))?(?:\[([\d:,]{1,80})\])?")
_KEY = re.compile(rb"\s*(?:([^\s\0]+)[ \t])?\0B")
_TEXT_ENTRY = re.compile(r"\s*(?:([^\s\[]\S*)\s+)?\[([^\[\]]*)\]")
_LONGEST_KEY = 4096


def read_ark(path: StrPath) -> dict[str, Floats]:
    """Each matrix by its key, of shape (frames, values). A vector is one frame.

    Reads the text form and the binary one, in single or double precision or compressed. A file
    with one matrix and no key, such as `lda.mat`, is named after itself. Raises `FormatError`.
    """
    matrices: dict[str, Floats] = {}
    with open_bytes(path) as file:
        for key, matrix in _Archive(file, path).entries():
            if matrices.setdefault(canonical(key or stem_of(path)), matrix) is not matrix:
                raise FormatError(path, f"has the key {key[:40]!r} twice")
    return matrices


def read_feature_scp(path: StrPath) -> dict[str, Floats]:
    """As `read_ark`, from lines of `key archive:offset[rows,columns]`. Commands are never run.

    An archive is looked for from the working folder, as Kaldi does, and then beside the list.
    """
    places = []
    for number, line in read_lines(path):
        key, *rest = line.split(maxsplit=1)
        if not rest or line.endswith("|") or not (place := _PLACE.fullmatch(rest[0])):
            cause = f"expected a key and archive:offset, found {line[:40]!r}. Commands are not run."
            raise FormatError(path, cause, number)
        places.append((place[1], canonical(key), int(place[2] or 0), place[3], number))
    matrices = {}
    for name, entries in groupby(places, lambda place: place[0]):
        with open_bytes(found := _locate(name, path)) as file:
            archive = _Archive(file, found)
            for _, key, offset, part, number in entries:
                if key in matrices:
                    raise FormatError(path, f"has the key {key[:40]!r} twice", number)
                matrices[key] = _part(archive.matrix_at(offset), part, path, number)
    return matrices


def write_ark(path: StrPath, matrices: Mapping[str, Floats], compressed: bool = False) -> None:
    """Write Kaldi's binary archive of matrices, each of shape (frames, values).

    `compressed` keeps 16 bits of each value, over the range of its matrix. Raises `HtkpyError` for
    another shape, or for values that are to be compressed and are not finite.
    """
    entries = _entries(matrices, path, compressed)
    write_bytes(path, b"".join(key + body for key, body in entries))


def write_feature_scp(
    path: StrPath, matrices: Mapping[str, Floats], compressed: bool = False
) -> None:
    """Write Kaldi's list, sorted, and its archive beside it under the extension `.ark`.

    The rest is as for `write_ark`. Raises `HtkpyError` if an archive is in the way that htkpy did
    not write.
    """
    archive = Path(path).absolute().with_suffix(".ark")
    with protecting() as outputs, atomic(path) as index, atomic(archive) as draft:
        outputs.choose(archive, None)
        lines = []
        with draft.open("wb") as file:
            for key, body in _entries(dict(sorted(matrices.items())), path, compressed):
                lines.append(b"%s%s:%d\n" % (key, os.fsencode(archive), file.tell() + len(key)))
                file.write(key + body)
        index.write_bytes(b"".join(lines))


class _Archive:
    def __init__(self, file: BinaryIO, path: StrPath) -> None:
        self.file, self.path, self.size = file, path, file.seek(0, io.SEEK_END)

    def entries(self) -> Iterator[tuple[str, Floats]]:
        at = 0
        while start := _KEY.match(self._peek(at, _LONGEST_KEY)):
            yield decode_text(start[1] or b"", self.path), self._binary(at + start.end())
            at = self.file.tell()
        text, place = decode_text(self._peek(at, self.size), self.path), 0
        while entry := _TEXT_ENTRY.match(text, place):
            yield entry[1] or "", self._text(entry[2])
            place = entry.end()
        if rest := text[place:].strip():
            raise self._error(f"expected a key and a matrix, found {rest[:40]!r}")

    def matrix_at(self, offset: int) -> Floats:
        if offset < self.size and self._peek(offset, 2) == b"\0B":
            return self._binary(offset + 2)
        self.file.seek(min(offset, self.size))
        lines = []
        for line in self.file:
            lines.append(line)
            if b"]" in line or b"\0" in line:
                break
        if not (entry := _TEXT_ENTRY.match(b"".join(lines).decode("latin-1"))) or entry[1]:
            raise self._error(f"expected a matrix at byte {offset:,}")
        return self._text(entry[2])

    def _binary(self, at: int) -> Floats:
        token = self._peek(at, 4).partition(b" ")[0]
        self.file.seek(at + len(token) + 1)
        if token in (b"CM", b"CM2", b"CM3"):
            with np.errstate(all="ignore"):
                return self._compressed(token)
        if token not in (b"FM", b"DM", b"FV", b"DV"):
            raise self._error(f"expected a matrix at byte {at:,}, found {token!r}")
        rows = self._size() if token.endswith(b"M") else 1
        values = self._array("<f4" if token.startswith(b"F") else "<f8", rows, self._size())
        return values.copy()

    def _compressed(self, token: bytes) -> Floats:
        low, extent = self._array("<f4", 1, 2)[0]
        rows, columns = self._array("<i4", 1, 2)[0].tolist()

        def scaled(dtype: str, *shape: int) -> Floats:
            step = extent / np.float32(np.iinfo(dtype).max)
            return np.asarray(low + step * self._array(dtype, *shape).astype("f4"), "f4")

        if token != b"CM":
            return scaled("<u2" if token == b"CM2" else "u1", rows, columns)
        # Each column has its quartiles, and a byte is a place on the line through them.
        quartiles, places = scaled("<u2", columns, 4), self._array("u1", columns, rows)
        matrix = np.empty((rows, columns), np.float32)
        for column, (marks, values) in enumerate(zip(quartiles, places, strict=True)):
            matrix[:, column] = np.interp(values, (0, 64, 192, 255), marks)
        return matrix

    def _text(self, body: str) -> Floats:
        rows = [row for line in body.split("\n") if (row := line.split())]
        try:
            with np.errstate(over="ignore"):
                return np.array(rows, np.float32).reshape(len(rows), len(rows[0]) if rows else 0)
        except ValueError:
            cause = f"expected rows of equally many numbers, found {body.strip()[:40]!r}"
            raise self._error(cause) from None

    def _size(self) -> int:
        if self.file.read(1) != b"\4":
            raise self._error(f"expected a size at byte {self.file.tell():,}")
        return int(self._array("<i4", 1, 1)[0, 0])

    def _array(self, dtype: str, rows: int, columns: int) -> Floats:
        length, room = rows * columns * np.dtype(dtype).itemsize, self.size - self.file.tell()
        if min(rows, columns) < 0 or length > room or (rows and not columns):
            cause = f"the header claims {rows:,} by {columns:,} values, but {room:,} bytes follow"
            raise self._error(cause)
        return np.frombuffer(self.file.read(length), dtype).reshape(rows, columns)

    def _peek(self, at: int, count: int) -> bytes:
        self.file.seek(at)
        return self.file.read(count)

    def _error(self, cause: str) -> FormatError:
        return FormatError(self.path, cause)


def _locate(name: str, index: StrPath) -> Path:
    """Lists name their archives by full paths, which a copied folder no longer has."""
    folder = Path(index).parent
    for path in (Path(name), folder / name, folder / Path(name).name):
        if os.path.isfile(path):  # noqa: PTH113 (which raises for no name)
            return path
    raise FormatError(index, f"names the archive {name[:200]!r}, which is not there")


def _part(matrix: Floats, part: str | None, path: StrPath, line: int) -> Floats:
    """`first:last` of the rows, and perhaps of the columns. Both ends are included."""
    slices: list[slice] = []
    for text, size in zip(part.split(",") if part else (), matrix.shape, strict=False):
        ends = re.fullmatch(r"(\d+):(\d+)", f"0:{size - 1}" if text == ":" else text)
        # Kaldi lets the rows run over a little, since segments' times are rounded.
        if not ends or not int(ends[1]) <= int(ends[2]) < size + 3 * (not slices):
            raise FormatError(path, f"[{part}] is no part of a matrix of {matrix.shape}", line)
        slices.append(slice(int(ends[1]), int(ends[2]) + 1))
    return matrix[tuple(slices)]


def _entries(
    matrices: Mapping[str, Floats], path: StrPath, compressed: bool
) -> Iterator[tuple[bytes, bytes]]:
    for key, matrix in matrices.items():
        if np.ndim(matrix) != 2:
            raise HtkpyError(f"{path}: '{key}' has the shape {np.shape(matrix)}, not a matrix's")
        shape = matrix.shape if matrix.size else (0, 0)
        if compressed and matrix.size:
            if not np.isfinite(matrix).all():
                raise HtkpyError(f"{path}: '{key}' is not finite, and cannot be compressed")
            low, extent = float(matrix.min()), float(np.ptp(matrix)) or 1.0
            values = np.rint((matrix.astype(float) - low) / extent * 65535).astype("<u2")
            body = b"CM2 " + struct.pack("<ffii", low, extent, *shape) + values.tobytes()
        else:
            token, dtype = (b"DM ", "<f8") if matrix.dtype == np.float64 else (b"FM ", "<f4")
            body = struct.pack("<3sbibi", token, 4, shape[0], 4, shape[1])
            body += matrix.astype(dtype).tobytes()
        yield join_fields([key], path).encode() + b" ", b"\0B" + body
