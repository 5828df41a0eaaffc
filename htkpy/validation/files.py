"""Compares two files, or two folders, of any format that htkpy reads."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.errors import HtkpyError
from htkpy.formats.catalogue import FORMATS
from htkpy.formats.detection import detect_format
from htkpy.formats.files import read_bytes
from htkpy.formats.text import read_lines
from htkpy.validation.descriptions import describe, describe_lines
from htkpy.validation.differences import Description, Difference, differences, measure, unequal
from htkpy.validation.networks import network_differences


class Verdict(NamedTuple):
    """The result for one file or step.

    `differences` include those within the tolerance, and come largest first.
    """

    name: str
    differences: list[Difference]
    note: str = ""

    @property
    def agrees(self) -> bool:
        return all(difference.excess <= 1 for difference in self.differences)


def compare(found: StrPath, expected: StrPath, *, tolerance: float = 1.0) -> list[Verdict]:
    """A comparison for each pair of files. `tolerance` multiplies the usual tolerances.

    Raises `HtkpyError` unless both are files, or both are folders with something to compare.
    """
    ours, theirs = Path(found), Path(expected)
    if not tolerance > 0:
        raise HtkpyError(f"the tolerance must be positive, not {tolerance:g}")
    if not (ours.is_dir() or theirs.is_dir()):
        return [Verdict(ours.name, file_differences(ours, theirs, tolerance))]
    if not (ours.is_dir() and theirs.is_dir()):
        raise HtkpyError(f"{found} and {expected} must be two files or two folders")
    if not (names := sorted({*files_under(ours), *files_under(theirs)})):
        raise HtkpyError(f"{found} and {expected} have no files to compare")
    return [
        Verdict(name, lenient_differences(ours / name, theirs / name, tolerance)) for name in names
    ]


def files_under(folder: Path) -> Iterator[str]:
    """Relative paths, but for hidden files and folders."""
    paths = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
    return (path.as_posix() for path in paths if not any(x.startswith(".") for x in path.parts))


def lenient_differences(found: Path, expected: Path, tolerance: float = 1.0) -> list[Difference]:
    """Among many files, a missing or unreadable one is a difference, and no reason to stop."""
    if not (found.exists() and expected.exists()):
        return [
            unequal(
                "the file", *("present" if p.exists() else "missing" for p in (found, expected))
            )
        ]
    try:
        return file_differences(found, expected, tolerance)
    except HtkpyError as error:
        return [Difference(float("inf"), "unreadable", str(error), "a file of a known format")]


def file_differences(found: Path, expected: Path, tolerance: float = 1.0) -> list[Difference]:
    if read_bytes(found) == read_bytes(expected):
        return []
    ours, theirs = (FORMATS[detect_format(path)] for path in (found, expected))
    if theirs.kind == "text" or (ours.kind != theirs.kind and theirs.kind.endswith("list")):
        ours = theirs
    if ours.shape != theirs.shape:
        return [unequal("the format (htkpy convert makes them one)", ours.title, theirs.title)]
    if theirs.kind == "lattice":
        return network_differences(ours.read(found), theirs.read(expected), tolerance)
    return differences(
        _description(found, ours.name), _description(expected, theirs.name), scale=tolerance
    )


def _description(path: Path, format_name: str) -> Description:
    kind = FORMATS[format_name].kind
    if kind == "text":
        return dict(describe_lines([line for _, line in read_lines(path)]))
    content = FORMATS[format_name].read(path)
    if format_name == "sphinx-mfc":
        return {"cepstra": measure(content, 1e-3, axes=("frame", "value"))}
    if kind == "word list":  # order means nothing in a list
        return dict.fromkeys(content, "listed")
    if kind == "statistics":
        return {
            name: measure([examples, *states], 0.1, 1e-3)
            for name, (examples, states) in content.items()
        }
    return dict(describe(content))
