"""`sendump`: mixture weights as bytes, each a negated log.

The header is strings, each after its length, up to a length of 0. The weights are stored by stream,
Gaussian and senone. With `cluster_count` above 0, they are indices into a table of 16 bytes, and
may be packed two to a byte.
"""

import math

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.htk.parameters import ByteOrder
from htkpy.formats.sphinx.cursor import Cursor

_STEP = 1024 * math.log(1.0001)
"""A byte's unit, in nats."""
_LEAST_WEIGHT = 159
_TITLE = "BEGIN FILE FORMAT DESCRIPTION"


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
