"""A set of Gaussian models, laid out for searching and training."""

from copy import copy
from dataclasses import replace

from htkpy._types import Floats
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.hmm_set import HmmSet, joined_logs
from htkpy.data.models import ModelSet
from htkpy.hmm.density import pack_densities


class Acoustics(HmmSet):
    """A model set laid out for building graphs and searching them. One serves many utterances."""

    def __init__(self, models: ModelSet) -> None:
        super().__init__(models.models, models.transitions, models.logical)
        self.models, self.densities = models, pack_densities(models)

    def with_parameters(self, models: ModelSet) -> "Acoustics":
        """The same models, with the states and transitions of a set that is laid out alike."""
        other = copy(self)
        other.models = replace(models, models=self.models.models, logical=self.models.logical)
        other.transitions, other.densities = models.transitions, pack_densities(models)
        other.topologies = self.topologies._replace(log_transitions=joined_logs(models.transitions))
        return other

    def emissions(self, frames: Floats | Emissions) -> Emissions:
        """From features of shape (frames, vector size)."""
        return frames if isinstance(frames, Emissions) else Emissions(frames, self.densities)
