"""The log likelihood of each state in each frame, which is all that a search knows of speech."""

from dataclasses import dataclass, replace

from htkpy._types import Floats
from htkpy.features.transforms import apply_affine
from htkpy.hmm.density import Densities, Scorer, make_scorer, matrix_scorer, score_all


@dataclass(frozen=True, eq=False)
class Emissions:
    """The scores of one segment's frames. Slicing gives those of a part of it.

    With `densities`, `frames` are features, and a state is scored only when a search asks for it.
    Without, they are the scores themselves, with a column for each state.
    """

    frames: Floats
    densities: Densities | None = None
    transform: Floats | None = None
    """The speaker's `[A b]`, which the frames pass before they are scored."""

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, part: slice) -> "Emissions":
        return replace(self, frames=self.frames[part])

    @property
    def transformed(self) -> Floats:
        """The frames as the densities see them."""
        return self.frames if self.transform is None else apply_affine(self.transform, self.frames)

    def scorer(self) -> Scorer:
        """For kernels, which call `emission` on it. It keeps scores, so a thread needs its own."""
        if self.densities is None:
            return matrix_scorer(self.frames)
        return make_scorer(self.densities, self.transformed)

    def matrix(self) -> Floats:
        """Every score, as (frames, states)."""
        return score_all(self.scorer(), len(self))
