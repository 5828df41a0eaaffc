"""What detection sees of a file, and the scale on which it weighs evidence."""

import re
from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.files import suffix_of
from htkpy.formats.text import decode_text, numbered_lines

CERTAIN = 100
"""A signature, or a header that gives the file's exact size."""
STRONG = 80
"""A line that only this format has."""
FITTING = 60
"""The lines have a layout that few formats share."""
PLAUSIBLE = 45
"""The layout is a common one, and the values make sense."""
POSSIBLE = 30
"""The layout fits, and the values are unlikely."""
NAMED = 20
"""Added for the format's own extension. Less than this is a guess that any name overrules."""

HEAD = 1 << 16
"""How much of a file decides, in bytes or characters."""
_CONTROL_BYTES = re.compile(rb"[\0-\x08\x0e-\x19]")


class Specimen:
    """For a binary file, `text` and the lists of lines are empty."""

    def __init__(self, path: StrPath, data: bytes) -> None:
        self.path, self.data = path, data
        self.name, self.suffix = Path(path).name.lower().removesuffix(".gz"), suffix_of(path)
        self.has_control_bytes = bool(_CONTROL_BYTES.search(data, 0, HEAD))
        self.text, self.error = "", None
        try:
            self.text = decode_text(data, path)
        except FormatError as error:
            self.error = error

    @property
    def is_binary(self) -> bool:
        return self.error is not None and self.has_control_bytes

    @cached_property
    def head(self) -> str:
        start = self.text[:HEAD]
        return start if len(self.text) <= HEAD else start.rpartition("\n")[0] or start

    @cached_property
    def all_lines(self) -> list[str]:
        """The first that are not blank. A long one is cut in the middle, to bound every pattern."""
        return [_shortened(line) for _, line in islice(numbered_lines(self.head), 400)]

    @cached_property
    def lines(self) -> list[str]:
        """Without comments."""
        return [line for line in self.all_lines if not line.startswith(("#", ";;"))]

    @cached_property
    def rows(self) -> list[list[str]]:
        return [row for line in self.lines if (row := line.split())]

    @cached_property
    def widest(self) -> int:
        return max(map(len, self.rows), default=0)

    def fits(self, pattern: str, lines: Sequence[str] | None = None) -> bool:
        """Whether four lines in five do. A `.txt` file with a title above them is just text."""
        if not (lines := self.lines if lines is None else lines):
            return False
        fitting = list(map(re.compile(pattern, re.IGNORECASE).fullmatch, lines))
        titled = self.suffix == ".txt" and not fitting[0]
        return not titled and fitting.count(None) <= len(lines) // 5


def _shortened(line: str) -> str:
    if len(line) <= 240:
        return line
    start, end = re.sub(r"[^\s,;]*$", "", line[:120]), re.sub(r"^[^\s,;]*[\s,;]", "", line[-120:])
    return start + end
