"""Sphinx's arrays: `means`, `variances`, `mixture_weights`, `transition_matrices` and transforms.

A text header runs from `s3` to `endhdr`. Then come a byte-order mark, the dimensions, the number of
values, the values as float32, and a checksum if the header promises one.

A `sendump` has the mixture weights as bytes, each a negated log, by stream, Gaussian and senone.
Its header is strings, each after its length, up to a length of 0. With `cluster_count` above 0,
the bytes are indices into a table of 16, and may be packed two to a byte.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from htkpy._runtime.jit import kernel
from htkpy._types import Floats, Ints, StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.htk.parameters import ByteOrder
from htkpy.formats.sphinx.cursor import Cursor

_HEADER = re.compile(rb"s3\n(?:.*\n){0,64}? *endhdr\n|[\d.]+\n(?:.*\n){0,64}?\*end_comment\*\n")
_MARK = 0x11223344
_ORDERS: dict[bytes, ByteOrder] = {_MARK.to_bytes(4, "little"): "<", _MARK.to_bytes(4, "big"): ">"}
_STEP = 1024 * math.log(1.0001)
"""A byte's unit, in nats."""
_LEAST_WEIGHT = 159
_TITLE = "BEGIN FILE FORMAT DESCRIPTION"


def read_gaussians(path: StrPath) -> tuple[Floats, ...]:
    """Means or variances: for each stream, an array of (codebooks, Gaussians, values)."""
    file = _ParameterFile(path)
    codebooks, streams, gaussians = file.counts(3, "the dimensions", least=1)
    widths = np.array(file.counts(streams, "the streams' widths", least=1), np.int64)
    full = file.claimed() == codebooks * gaussians * int((widths**2).sum()) and widths.max() > 1
    if full:
        raise file.error("Sphinx's full covariances are left out, as they are of PocketSphinx")
    values = file.values((codebooks, gaussians * int(widths.sum())))
    parts = np.split(values, gaussians * np.cumsum(widths)[:-1], axis=1)
    return tuple(part.reshape(codebooks, gaussians, -1) for part in parts)


def write_gaussians(path: StrPath, streams: Sequence[Floats], byte_order: ByteOrder = "<") -> None:
    codebooks, gaussians, _ = streams[0].shape
    sizes = [codebooks, len(streams), gaussians, *(stream.shape[2] for stream in streams)]
    values = np.hstack([stream.reshape(codebooks, -1) for stream in streams])
    _write(path, sizes, values, byte_order, "1.0")


def read_array(path: StrPath) -> Floats:
    """Mixture weights, transition matrices or feature transforms, which have three dimensions."""
    file = _ParameterFile(path)
    return file.values(file.counts(3, "the dimensions", least=1))


def read_parameter_file(path: StrPath) -> Floats | tuple[Floats, ...]:
    """Any of them: an array, or Gaussians, whichever fits the file's size."""
    file = _ParameterFile(path)
    *shape, count = file.counts(4, "the dimensions")
    plain = count == math.prod(shape) and file.left - 4 * count in (0, 4)
    return read_array(path) if plain else read_gaussians(path)


def write_array(
    path: StrPath, array: Floats, byte_order: ByteOrder = "<", version: str = "1.0"
) -> None:
    _write(path, array.shape, array, byte_order, version)


class _ParameterFile(Cursor):
    def __init__(self, path: StrPath) -> None:
        data = read_bytes(path)
        header = _HEADER.match(data[:8192])
        if not header or not (order := _ORDERS.get(data[header.end() : header.end() + 4])):
            raise FormatError(path, f"expected a Sphinx model file's header, found {data[:20]!r}")
        super().__init__(data, path, header.end() + 4, order)
        self._start, self._checked = self.at, b"chksum0" in header[0]

    def claimed(self) -> int:
        """The number of values, without moving on."""
        return Cursor(self.data, self.path, self.at, self.order).count("the number of values")

    def values(self, shape: Sequence[int]) -> Floats:
        if (count := self.count("the number of values")) != math.prod(shape):
            raise self.error(f"damaged: {count:,} values do not fit the dimensions in the header")
        values = self.array("f4", count, "the values").astype(np.float32).reshape(shape)
        words = np.frombuffer(self.data[self._start : self.at], f"{self.order}u4")
        # PocketSphinx never reads a transform's checksum, and SphinxTrain's scripts write none.
        checked = self._checked and (self.left or b"version 0.1" not in self.data[: self._start])
        if checked and self.array("u4", 1, "the checksum")[0] != _checksum(words.astype(np.uint32)):
            raise self.error("damaged: the checksum does not match the values")
        self.finish()
        if not np.isfinite(values).all():
            raise self.error(f"value {np.argmin(np.isfinite(values)) + 1:,} is not a finite number")
        return values


def _write(
    path: StrPath, sizes: Sequence[int], values: Floats, order: ByteOrder, version: str
) -> None:

    header = f"s3\nversion {version}\nchksum0 yes\n"
    header += " " * (-(len(header) + len("endhdr\n")) % 8) + "endhdr\n"
    bits = np.ascontiguousarray(values, np.float32).ravel().view(np.uint32)
    words = np.concatenate([np.array([_MARK, *sizes, values.size], np.uint32), bits])
    words = np.append(words, np.uint32(_checksum(words[1:])))
    write_bytes(path, header.encode() + words.astype(f"{order}u4").tobytes())


def read_sendump(path: StrPath) -> Floats:
    """Shape (senones, streams, Gaussians)."""
    file = Cursor(read_bytes(path), path)
    if not 0 < int.from_bytes(file.data[:4], "little") < 1000:
        file.order = ">"
    header = {}
    while length := file.count("the length of a header line"):
        name, _, value = file.take(length, "a header line").rstrip(b"\0").partition(b" ")
        if value.isdigit() and len(value) < 10:
            header[name.decode("latin-1")] = int(value)
    levels, bits = np.arange(256), header.get("cluster_bits", 8)
    if clusters := header.get("cluster_count", 0):
        gaussians, senones = header.get("mixture_count", 0), header.get("model_count", 0)
        levels = np.resize(file.array("u1", 16, "the table of weights"), 256)
    else:
        gaussians, senones = file.counts(2, "the dimensions")
    if clusters not in (0, 15, 16) or bits not in (4, 8) or not gaussians * senones:
        raise file.error("damaged: the header does not describe a Sphinx sendump")
    row = (senones * bits + 7) // 8
    streams = header.get("feature_count") or max(file.left // (gaussians * row), 1)
    codes = file.array("u1", streams * gaussians * row, "the weights").reshape(streams, -1, row)
    file.finish()
    if bits == 4:
        codes = np.stack([codes & 15, codes >> 4], -1).reshape(streams, -1, 2 * row)[..., :senones]
    weights = np.exp(-_STEP * levels).astype(np.float32)
    return np.asarray(weights.take(codes.transpose(2, 0, 1)))


def write_sendump(path: StrPath, weights: Floats, byte_order: ByteOrder = "<") -> None:
    """`weights` are probabilities, of shape (senones, streams, Gaussians). Each is kept to 5%."""
    senones, streams, gaussians = weights.shape
    lines = [_TITLE, "END FILE FORMAT DESCRIPTION", "cluster_count 0", "codebook_count 1"]
    lines.append(f"feature_count {streams}")
    integer = np.dtype(f"{byte_order}i4")
    header = b"".join(np.array(len(s) + 1, integer).tobytes() + s.encode() + b"\0" for s in lines)
    codes = np.rint(-np.log(weights.clip(1e-30, 1)) / _STEP).clip(max=_LEAST_WEIGHT).astype("u1")
    sizes = np.array([0, gaussians, senones], integer)
    write_bytes(path, header + sizes.tobytes() + codes.transpose(1, 2, 0).tobytes())


@kernel
def _checksum(words: Ints) -> int:
    """Of unsigned 32-bit words: each is added to the sum so far, rotated left by 20 bits."""
    total = 0
    for word in words:
        total = ((total << 20 | total >> 12) + word) & 0xFFFFFFFF
    return total
