"""HTK's vector quantisation tables: one codebook for each stream."""

from dataclasses import dataclass

from htkpy._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class VQCodebook:
    """One stream's codebook. `means` has shape (nodes, width).

    `symbols` count from 1, and are 0 for the inner nodes of a tree. `precisions` holds inverse
    variances (nodes, width), or inverse covariances (nodes, width, width), or None for Euclidean
    distance. In a tree, row 0 is the root and `children` (nodes, 2) holds rows, with -1 under a
    leaf. A flat codebook has None.
    """

    means: Floats
    symbols: Ints
    precisions: Floats | None = None
    children: Ints | None = None


@dataclass(frozen=True, eq=False)
class VQTable:
    """A codebook for each stream. `magic` is, by custom, the code of the parameter kind."""

    streams: tuple[VQCodebook, ...]
    magic: int = 0
