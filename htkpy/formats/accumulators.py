"""The JSON in which `HERest -p` used to pass its sums. It now writes HTK's files."""

import numpy as np

from htkpy._types import Floats, StrPath
from htkpy.errors import FormatError
from htkpy.formats.versioned import Versioned, read_versioned


class _File(Versioned, tag="htkpy-accumulators"):
    layout: str
    sums: dict[str, bytes]
    """Little-endian float64, in base 64."""


def read_accumulators(path: StrPath) -> tuple[str, dict[str, Floats]]:
    """The digest of the model set's layout, and flat arrays by name."""
    content = read_versioned(path, _File, latest=1)
    for name, data in content.sums.items():
        if len(data) % 8 or not np.isfinite(np.frombuffer(data, "<f8")).all():
            raise FormatError(path, f"'{name}' is not a run of finite numbers")
    return content.layout, {name: np.frombuffer(data, "<f8") for name, data in content.sums.items()}
