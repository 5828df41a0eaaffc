"""Cepstra to the vectors that a Sphinx model scores: normalisation, differences and streams."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from htkpy._types import Floats
from htkpy.errors import HtkpyError

_Taps = dict[int, int]
"""The weight of the frame at each offset."""
_Part = tuple[_Taps, slice]

_STATIC: _Taps = {0: 1}
_DELTA: _Taps = {2: 1, -2: -1}
_LONG_DELTA: _Taps = {4: 1, -4: -1}
_ACCELERATION: _Taps = {3: 1, -1: -1, 1: -1, -3: 1}
_ALL, _C0, _REST = slice(None), slice(0, 1), slice(1, None)
_POWER = [(_STATIC, _C0), (_DELTA, _C0), (_ACCELERATION, _C0)]
_TYPES: dict[str, list[list[_Part]]] = {
    "1s_c": [[(_STATIC, _ALL)]],
    "1s_c_d": [[(_STATIC, _ALL), (_DELTA, _ALL)]],
    "1s_c_d_dd": [[(_STATIC, _ALL), (_DELTA, _ALL), (_ACCELERATION, _ALL)]],
    "1s_c_d_ld_dd": [[(taps, _ALL) for taps in (_STATIC, _DELTA, _LONG_DELTA, _ACCELERATION)]],
    "1s_3c": [[({offset: 1}, _ALL) for offset in range(-3, 4)]],
    "1s_4c": [[({offset: 1}, _ALL) for offset in range(-4, 5)]],
    "s3_1x39": [[(_STATIC, _REST), (_DELTA, _REST), *_POWER, (_ACCELERATION, _REST)]],
    "s2_4x": [
        [(_STATIC, _REST)],
        [(_DELTA, _REST), (_LONG_DELTA, _REST)],
        _POWER,
        [(_ACCELERATION, _REST)],
    ],
}
_ALIASES = {"cep": "1s_c", "cep_dcep": "1s_c_d", "1s_12c_12d_3p_12dd": "s3_1x39"}
_NOISE_RANGE = 2.0
"""Frames whose c0 is this near the least are taken for noise."""


@dataclass(frozen=True, eq=False)
class VectorSettings:
    """The steps are in the order of the fields. Each utterance is normalised by itself."""

    cepstra: int = 13
    subtract_mean: bool = True
    unit_variance: bool = False
    gain_control: Literal["none", "max", "noise"] = "none"
    """What is subtracted from c0: nothing, its peak, or its level in the quietest frames."""
    layout: str = "1s_c_d_dd"
    """Sphinx's name for the type of feature."""
    transform: Floats | None = None
    """(outputs, inputs)"""
    subvectors: tuple[tuple[int, ...], ...] = ()
    """The values that make each stream."""

    def __post_init__(self) -> None:
        widths = self._plain_widths
        if len(widths) > 1 and (self.subvectors or self.transform is not None):
            raise HtkpyError(f"'{self.layout}' has streams, so takes no transform or subvectors")
        if self.transform is not None and self.transform.shape[1] != widths[0]:
            raise HtkpyError(
                f"the feature transform takes {self.transform.shape[1]} values, but "
                f"'{self.layout}' has {widths[0]}"
            )
        width = widths[0] if self.transform is None else len(self.transform)
        if (last := max(map(max, self.subvectors), default=0)) >= width:
            raise HtkpyError(f"the subvectors name value {last}, but the last is {width - 1}")

    @cached_property
    def streams(self) -> list[list[_Part]]:
        if known := _TYPES.get(_ALIASES.get(self.layout, self.layout)):
            return known
        # Widths, and how many frames to join on each side: "13", "12,1" or "13:3".
        if found := re.fullmatch(r"([1-9]\d{0,3}(?:,[1-9]\d{0,3})*)(?::(\d\d?))?", self.layout):
            ends, reach = np.cumsum([0, *map(int, found[1].split(","))]), int(found[2] or 0)
            if ends[-1] == self.cepstra:
                return [
                    [({offset: 1}, slice(first, end)) for offset in range(-reach, reach + 1)]
                    for first, end in pairwise(ends)
                ]
        raise HtkpyError(
            f"'{self.layout}' is not a type of feature for {self.cepstra} cepstra. "
            f"Expected one of {', '.join(_TYPES)}"
        )

    @property
    def stream_widths(self) -> tuple[int, ...]:
        if self.subvectors:
            return tuple(map(len, self.subvectors))
        return self._plain_widths if self.transform is None else (len(self.transform),)

    @property
    def _plain_widths(self) -> tuple[int, ...]:
        values = range(self.cepstra)
        return tuple(sum(len(values[part]) for _, part in stream) for stream in self.streams)


def sphinx_vectors(cepstra: Floats, settings: VectorSettings) -> Floats:
    """Shape (frames, values), float32, with the streams side by side.

    >>> sphinx_vectors(np.ones((5, 13), np.float32), VectorSettings(layout="s2_4x")).shape
    (5, 51)
    """
    if cepstra.shape[1:] != (settings.cepstra,) or not len(cepstra):
        raise HtkpyError(f"expected frames of {settings.cepstra} cepstra, found {cepstra.shape}")
    statics = _normalised(cepstra, settings)
    parts = (part for stream in settings.streams for part in stream)
    vectors = np.hstack([_filtered(statics[:, values], taps) for taps, values in parts])
    if settings.transform is not None:
        vectors = vectors @ settings.transform.T
    if settings.subvectors:
        vectors = vectors[:, np.concatenate(settings.subvectors)]
    return np.ascontiguousarray(vectors, np.float32)


def _normalised(cepstra: Floats, settings: VectorSettings) -> Floats:
    statics = cepstra.astype(np.float64)
    if settings.subtract_mean:
        audible = statics[statics[:, 0] >= 0]  # Digital silence has a negative c0.
        statics -= (audible if len(audible) else statics).mean(axis=0)
        if settings.unit_variance:
            statics /= np.sqrt((statics**2).mean(axis=0)).clip(min=1e-10)
    power = statics[:, 0]
    if settings.gain_control == "max":
        power -= power.max()
    elif settings.gain_control == "noise":
        power -= power[power < power.min() + _NOISE_RANGE].mean()
    return statics.astype(np.float32)


def _filtered(statics: Floats, taps: _Taps) -> Floats:
    """The first and last frames stand in for those beyond the ends."""
    total, frames = np.zeros_like(statics), np.arange(len(statics))
    for offset, weight in taps.items():
        total += weight * statics.take(frames + offset, axis=0, mode="clip")
    return total
