"""All that the trainer knows between two steps."""

from dataclasses import dataclass

from htkpy._types import Floats, Ints
from htkpy.data.models import ModelSet
from htkpy.data.trees import TreeSet
from htkpy.errors import HtkpyError
from htkpy.formats.packed import Packed, read_packed, write_packed
from htkpy.train.adapt.speakers import Projection
from htkpy.train.senones import Mixtures, senone_set
from htkpy.train.workspace import Workspace

_NAME = "checkpoint"


class _Header(Packed, tag="htkpy-checkpoint"):
    key: str
    done: int
    generation: int
    context: int
    phones: list[str]
    trees: TreeSet


@dataclass(frozen=True, eq=False)
class Checkpoint:
    done: int
    """The steps that lie behind it."""
    generation: int
    """Of the alignments."""
    lengths: Ints
    """(utterances,): in frames"""
    means: Floats
    """(speakers, values): of the static features"""
    projection: Projection
    transforms: Floats | None
    """(speakers, vector size, vector size + 1)"""
    trees: TreeSet
    models: ModelSet
    occupancy: Floats
    """(components,)"""

    @property
    def transitions(self) -> dict[str, Floats]:
        return dict(zip(self.models.models, self.models.transitions, strict=True))

    def save(self, workspace: Workspace, key: str) -> None:
        phones, context = list(self.models.models), self.projection.context
        header = _Header(1, key, self.done, self.generation, context, phones, self.trees)
        arrays = {
            "lengths": self.lengths,
            "speaker_means": self.means,
            "projection": self.projection.matrix,
            "occupancy": self.occupancy,
            **Mixtures.of(self.models)._asdict(),
            **{f"transitions{n}": matrix for n, matrix in enumerate(self.models.transitions)},
            **({} if self.transforms is None else {"transforms": self.transforms}),
        }
        write_packed(workspace.path(_NAME), header, arrays)

    @classmethod
    def load(cls, workspace: Workspace, key: str) -> "Checkpoint | None":
        """The saved one, if it is whole and was made from the same inputs."""
        try:
            header, arrays = read_packed(workspace.path(_NAME), _Header, latest=1)
        except HtkpyError:
            return None
        if header.key != key:
            return None
        transitions = {phone: arrays[f"transitions{n}"] for n, phone in enumerate(header.phones)}
        mixtures = Mixtures(*map(arrays.__getitem__, Mixtures._fields))
        return cls(
            header.done,
            header.generation,
            arrays["lengths"],
            arrays["speaker_means"],
            Projection(header.context, arrays["projection"]),
            arrays.get("transforms"),
            header.trees,
            senone_set(header.trees, transitions, mixtures),
            arrays["occupancy"],
        )
