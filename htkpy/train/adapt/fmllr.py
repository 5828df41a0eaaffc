"""One affine transform of a speaker's features (fMLLR, or CMLLR with one class).

The trainer, recognition and the aligner each find the states of the frames in their own way, and
then all fit the transform here.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from htkpy._types import Bools, Floats, Records
from htkpy.acoustic.acoustics import Acoustics
from htkpy.acoustic.emissions import Emissions
from htkpy.hmm.occupancy import component_occupancies
from htkpy.train.adapt.regression import (
    Regression,
    feature_regression,
    free_entries,
    solve_features,
)

LEAST_SHARE = 0.01
"""Of a frame, for a Gaussian to count it."""


@dataclass(frozen=True, eq=False)
class Fmllr:
    """Fits features to the Gaussians of `acoustics`."""

    acoustics: Acoustics
    quiet_states: Sequence[int]
    """They are left out, since silence says nothing of the speaker."""
    prior: float
    """Frames that pull the transform towards the identity."""
    least_frames: int = 300
    """A speaker with less speech than this is not adapted to."""
    passes: int = 0

    def sums(
        self, scored: Emissions, states: Records, frames: Floats, least_share: float = LEAST_SHARE
    ) -> Regression:
        """For a transform of `frames`. `scored` shares each state's frames among its Gaussians."""
        spoken = states[self._spoken[states["index"]]]
        components = component_occupancies(scored.scorer(), spoken, least_share)
        return feature_regression(frames, components, *self._gaussians)

    def solve(self, speakers: Sequence[Regression], start: Floats | None = None) -> Floats:
        """A transform for each speaker's sums, improved from `start` or from the identity."""
        models = self.acoustics.models
        free = free_entries(models.vector_size)
        for stream in models.streams:
            free[list(stream), :-1] = False
            free[np.ix_(stream, stream)] = True
        with_prior = [sums + self._prior_sums for sums in speakers] if self.prior else speakers
        return solve_features(with_prior, free, start=start)

    def fit(
        self,
        aligned: Iterable[tuple[Emissions, Records]],
        *,
        enough: float = math.inf,
        least_share: float = LEAST_SHARE,
    ) -> Floats | None:
        total, start = Regression.zeros(self.acoustics.models.vector_size), None
        for emissions, states in aligned:
            total += self.sums(emissions, states, emissions.frames, least_share)
            start = emissions.transform
            if total.frames >= enough:
                break
        if total.frames < self.least_frames:
            return None
        return np.asarray(self.solve([total], None if start is None else start[None])[0])

    def adapted(self, speech: Sequence[Emissions], transform: Floats) -> list[Emissions]:
        return [Emissions(own.frames, self.acoustics.densities, transform) for own in speech]

    @cached_property
    def _gaussians(self) -> tuple[Floats, Floats]:
        return self.acoustics.models.component_means, self.acoustics.models.component_variances

    @cached_property
    def _spoken(self) -> Bools:
        spoken = np.ones(self.acoustics.models.state_count, np.bool_)
        spoken[list(self.quiet_states)] = False
        return spoken

    @cached_property
    def _prior_sums(self) -> Regression:
        """Those that frames drawn from the models would give, which favour the identity."""
        models, (means, variances) = self.acoustics.models, self._gaussians
        shares = models.component_weights * self._spoken[models.component_states].astype(float)
        inside, diagonal = np.isfinite(variances), range(means.shape[1])  # a component's stream
        shares /= shares[inside[:, 0]].sum()  # a frame is shared out once in each
        precisions = shares[:, None] / variances
        sums = Regression.of(1.0, means.astype(np.float64), precisions, precisions * means)
        sums.squares[:, diagonal, diagonal] += precisions.T @ np.where(inside, variances, 0)
        return sums * self.prior
