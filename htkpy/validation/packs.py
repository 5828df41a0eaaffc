"""Packs: command lines, with their inputs and with what real HTK wrote for them.

    steps.txt     `NAME: Tool arguments` lines, whose paths are relative to the pack
    in/           the files that no step makes
    out/NAME/     what that step wrote, and in `stdout.txt` what it printed

A step that wrote to `in/X` has that file in `out/NAME/in/X`. A first line `# version: N` gives the
format's version, which is 1 without it.
"""

import re
import shlex
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from htkpy.errors import FormatError
from htkpy.formats.text import read_lines, write_lines
from htkpy.validation.files import files_under

FORMAT_VERSION = 1
PRINTED = "stdout.txt"


class PackStep(NamedTuple):
    name: str
    tool: str
    arguments: Sequence[str]

    def recorded(self, pack: Path) -> Iterator[tuple[Path, str]]:
        """Each file that HTK wrote, and the path in the pack to which the step writes it."""
        folder = f"out/{self.name}"
        for name in files_under(pack / folder):
            if name != PRINTED:
                yield pack / folder / name, name if name.startswith("in/") else f"{folder}/{name}"


def read_steps(pack: Path) -> list[PackStep]:
    path, steps = pack / "steps.txt", []
    for number, line in read_lines(path):
        if version := re.fullmatch(r"# version: (\d+)", line):
            if int(version[1]) > FORMAT_VERSION:
                raise FormatError(path, f"has version {version[1]}, from a later htkpy", number)
        elif match := re.fullmatch(r"(\w[\w.-]*): (\w+)(.*)", line):
            steps.append(PackStep(match[1], match[2], split_line(match[3], path, number)))
        elif not line.startswith("#"):
            raise FormatError(path, f"expected 'NAME: Tool arguments', found '{line[:40]}'", number)
    return steps


def write_steps(pack: Path, steps: Sequence[PackStep]) -> None:
    lines = (f"{step.name}: {shlex.join([step.tool, *step.arguments])}" for step in steps)
    write_lines(pack / "steps.txt", [f"# version: {FORMAT_VERSION}", *lines])


def split_line(line: str, path: Path, number: int) -> list[str]:
    try:
        return shlex.split(line)
    except ValueError as error:
        raise FormatError(path, str(error).lower(), number) from None


def copy_file(source: Path, target: Path) -> None:
    """Without its permissions: a pack may be read-only."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)
