"""The sums that `HERest -p` passes between runs. HTK's own files have a private layout."""

from collections.abc import Mapping

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import read_bytes
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned


class _File(Versioned, tag="htkpy-accumulators"):
    layout: str
    sums: dict[str, bytes]
    """Little-endian float64, in base 64."""


def read_accumulators(path: StrPath) -> tuple[str, dict[str, Floats]]:
    """The digest of the model set's layout, and flat arrays by name."""
    if not read_bytes(path).lstrip().startswith(b"{"):
        raise FormatError(
            path,
            "is not an accumulator file of htkpy. Those of HTK cannot be read: "
            "run every part (-p 1, -p 2, ...) with htkpy, as well as -p 0.",
        )
    content = read_versioned(path, _File, latest=1)
    for name, data in content.sums.items():
        if len(data) % 8 or not np.isfinite(np.frombuffer(data, "<f8")).all():
            raise FormatError(path, f"'{name}' is not a run of finite numbers")
    return content.layout, {name: np.frombuffer(data, "<f8") for name, data in content.sums.items()}


def write_accumulators(path: StrPath, layout: str, sums: Mapping[str, Floats]) -> None:
    data = {name: np.asarray(values, "<f8").tobytes() for name, values in sums.items()}
    write_versioned(path, _File(1, layout, data))
