"""What the commands of one script share."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from htkpy._types import Bools
from htkpy.data.trees import PhoneTree
from htkpy.errors import HtkpyError
from htkpy.formats.htk.dictionary import read_model_list
from htkpy.hmm.item_lists import ITEM_TYPES, NameIndex
from htkpy.hmm.parts import EditableModels, Item, select
from htkpy.tools.call import Call
from htkpy.tools.hhed.script import ItemList


class Session:
    def __init__(self, call: Call, models: EditableModels) -> None:
        self.call, self.models = call, models
        self.place = ""
        """The script and the line of the command that is running."""
        self.questions: dict[str, tuple[str, ...]] = {}
        self.idle_questions: list[str] = []
        """Those that are true of no model."""
        self.trees: list[PhoneTree] = []
        self.has_occupancies = False
        self.min_occupancy = 0.0
        self.clustered: dict[str, tuple[int, int]] = {}
        """For each kind of clustering, the items so far and their clusters."""
        self.join: tuple[int, float] | None = None
        """What `JO` has set: the size of a codebook, and the least weight."""
        self.saves_models = True
        self.block_trace: int | None = None
        """The flags that `TR` has set."""
        self.narrow_limit: float | None = None
        self.mixtures: bool | None = None
        """Like `narrow_limit`, a survey of the whole set, made once for a block of commands."""
        self._answers: tuple[NameIndex | None, Bools] = None, np.zeros(0, np.bool_)
        self._outputs: dict[Path, Callable[[str], None]] = {}

    def trace(self, *lines: str, flags: int = 7) -> None:
        if self.call.traces(flags) if self.block_trace is None else self.block_trace & flags:
            self.call.print(*lines)

    def warn(self, message: str) -> None:
        self.call.warn(f"{self.place}: {message}")

    def select(self, item_list: ItemList, *, each_name: bool = False) -> list[Item]:
        if not (items := select(self.models, item_list, each_name=each_name)):
            self.warn(f"the item list matches no {ITEM_TYPES[item_list[0].type]}")
        return items

    def need_occupancies(self) -> None:
        if not self.has_occupancies:
            raise HtkpyError("needs the statistics of HERest -s. Load them first with LS or RO.")

    def has_mixtures(self) -> bool:
        if self.mixtures is None:
            self.mixtures = any(len(mixture.weights) > 1 for mixture in self.models.mixtures)
        return self.mixtures

    def answers(self) -> Bools:
        """(questions, logical models)"""
        names, (index, table) = self.models.names, self._answers
        if index is not names or len(table) != len(self.questions):
            rows = [names.mask(patterns) for patterns in self.questions.values()]
            self._answers = names, np.array(rows, np.bool_).reshape(len(rows), len(names.names))
        return self._answers[1]

    def model_list(self, path: str) -> dict[str, str]:
        if not (models := read_model_list(self.readable(path))):
            raise HtkpyError(f"{path}: the model list is empty")
        return models

    def write_later(self, path: str, write: Callable[[str], None]) -> None:
        """Files wait for the end, so that a script that fails leaves those of the last run."""
        self._outputs[Path(path).absolute()] = write

    def readable(self, path: str) -> str:
        """`path`, written now if an earlier command has made it."""
        if write := self._outputs.pop(Path(path).absolute(), None):
            write(path)
        return path

    def write_outputs(self) -> None:
        for path, write in self._outputs.items():
            write(str(path))
