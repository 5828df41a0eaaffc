"""Compares two descriptions. A description maps places to values, exact or with a tolerance."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from htkpy._types import Floats


class Measure(NamedTuple):
    """Numbers, and how far from each another may be. `axes` name the dimensions."""

    values: Floats
    allowed: Floats
    axes: tuple[str, ...] = ()


Description: TypeAlias = Mapping[str, object]


class Difference(NamedTuple):
    """`excess` is the difference as a share of the tolerance: over 1 is too much."""

    excess: float
    place: str
    found: str
    expected: str

    def __str__(self) -> str:
        share = f" ({self.excess:.2g} of the tolerance)" if np.isfinite(self.excess) else ""
        return f"{self.place}: {self.found}, against {self.expected}{share}"


def measure(
    values: ArrayLike, absolute: ArrayLike = 0.0, relative: float = 0.0, axes: tuple[str, ...] = ()
) -> Measure:
    exact = np.asarray(values, np.float64)
    allowed = np.add(absolute, relative * np.nan_to_num(np.abs(exact), posinf=0))
    return Measure(exact, np.maximum(allowed, 1e-30), axes)


def unequal(place: str, found: object, expected: object) -> Difference:
    return Difference(np.inf, place, _brief(found), _brief(expected))


def differences(
    found: Description, expected: Description, *, scale: float = 1.0
) -> list[Difference]:
    """Every difference, the largest first. `scale` multiplies the tolerances."""
    return largest_first(_each(found, expected, scale))


def largest_first(found: Iterator[Difference]) -> list[Difference]:
    return sorted(found, key=lambda difference: -difference.excess)


def _each(found: Description, expected: Description, scale: float) -> Iterator[Difference]:
    for place in {**expected, **found}:
        ours, theirs = found.get(place), expected.get(place)
        if not (isinstance(ours, Measure) and isinstance(theirs, Measure)):
            if isinstance(ours, Measure) or isinstance(theirs, Measure) or ours != theirs:
                yield _first_unequal(place, ours, theirs)
        elif ours.values.shape != theirs.values.shape:
            yield unequal(f"{place}, shape", ours.values.shape, theirs.values.shape)
        elif not np.array_equal(ours.values, theirs.values, equal_nan=True):
            yield _furthest(place, ours.values, theirs, scale)


def _furthest(place: str, values: Floats, expected: Measure, scale: float) -> Difference:
    same = (values == expected.values) | (np.isnan(values) & np.isnan(expected.values))
    with np.errstate(all="ignore"):
        excess = np.abs(values - expected.values) / (scale * expected.allowed)
    excess = np.where(same, 0, np.nan_to_num(excess, nan=np.inf, posinf=np.inf))
    at = np.unravel_index(excess.argmax(), excess.shape)
    axes = expected.axes or ("row", "value")[-len(at) :]
    place = ", ".join([place, *(f"{axis} {n + 1}" for axis, n in zip(axes, at, strict=False))])
    return Difference(float(excess[at]), place, f"{values[at]:.7g}", f"{expected.values[at]:.7g}")


def _first_unequal(place: str, found: object, expected: object) -> Difference:
    if isinstance(found, list) and isinstance(expected, list):
        pairs = zip([*found, None], [*expected, None], strict=False)
        number, pair = next((n, pair) for n, pair in enumerate(pairs, 1) if pair[0] != pair[1])
        return unequal(f"{place}, item {number}", *pair)
    return unequal(place, found, expected)


def _brief(value: object) -> str:
    text = "nothing" if value is None else "numbers" if isinstance(value, Measure) else str(value)
    return text if len(text) <= 70 else f"{text[:67]}..."
