"""Linear prediction, one frame a row, in float64.

The filter is 1 / (1 + a1/z + ... + ap/z^p), so its coefficients are the negatives of those in
many textbooks. A reflection coefficient is minus the last coefficient of the filter of its order.
"""

from typing import NamedTuple

import numpy as np

from htkpy._types import Floats


class Prediction(NamedTuple):
    filters: Floats
    reflections: Floats
    residuals: Floats
    """The energy that each frame's filter leaves unexplained."""


def durbin(lags: Floats) -> Prediction:
    """Solve for the best predictor. A silent frame gets a flat one."""
    filters, reflections = np.zeros((2, len(lags), lags.shape[1] - 1))
    residuals = lags[:, 0].astype(np.float64)
    for i in range(lags.shape[1] - 1):
        error = lags[:, i + 1] + np.vecdot(filters[:, :i], lags[:, i:0:-1])
        np.divide(error, residuals, out=reflections[:, i], where=residuals > 0)
        residuals *= 1 - reflections[:, i] ** 2
        _step_up(filters, i, reflections[:, i])
    return Prediction(filters, reflections, residuals)


def reflections_to_filters(reflections: Floats) -> Floats:
    filters = np.zeros(reflections.shape)
    for i in range(reflections.shape[1]):
        _step_up(filters, i, reflections[:, i])
    return filters


def filters_to_reflections(filters: Floats) -> Floats:
    filters, reflections = filters.astype(np.float64), np.zeros(filters.shape)
    for i in reversed(range(filters.shape[1])):
        k = reflections[:, i, None] = -filters[:, i, None]
        filters = (filters[:, :i] + k * filters[:, :i][:, ::-1]) / (1 - k * k)
    return reflections


def filters_to_cepstra(filters: Floats, count: int) -> Floats:
    """c1 to c`count`, which may outnumber the filter's coefficients."""
    padded = np.pad(filters, [(0, 0), (0, max(0, count - filters.shape[1]))])
    cepstra = np.zeros((len(filters), count))
    for n in range(count):
        cepstra[:, n] = -padded[:, n] - _convolution(padded, cepstra, n)
    return cepstra


def cepstra_to_filters(cepstra: Floats) -> Floats:
    filters = np.zeros(cepstra.shape)
    for n in range(cepstra.shape[1]):
        filters[:, n] = -cepstra[:, n] - _convolution(filters, cepstra, n)
    return filters


def auditory_lags(spectra: Floats, centres: Floats, compression: float, order: int) -> Floats:
    """The autocorrelation of filter bank outputs as loudness (Hermansky's PLP)."""
    squares = centres**2
    equal_loudness = (squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6)
    loudness = (np.maximum(spectra, 1) * equal_loudness) ** compression
    return np.fft.irfft(np.pad(loudness, [(0, 0), (1, 1)], "edge"))[:, : order + 1]


def _step_up(filters: Floats, order: int, reflection: Floats) -> None:
    filters[:, :order] -= reflection[:, None] * filters[:, :order][:, ::-1]
    filters[:, order] = -reflection


def _convolution(filters: Floats, cepstra: Floats, n: int) -> Floats:
    """The part of the cepstral recursion for column `n` that the earlier columns give."""
    return (filters[:, :n][:, ::-1] * cepstra[:, :n]) @ (np.arange(1, n + 1) / (n + 1))
