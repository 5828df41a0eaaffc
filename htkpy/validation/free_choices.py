"""Steps at which two correct programs may differ, and what must agree there instead."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

from htkpy.validation.differences import Difference
from htkpy.validation.packs import PackStep


class FreeChoice(NamedTuple):
    """`differences` stand in for the usual comparison of `files`."""

    files: Collection[str]
    differences: list[Difference]
    note: str


def free_choice(step: PackStep, outputs: Mapping[str, Path]) -> FreeChoice | None:
    return None
