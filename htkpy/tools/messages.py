"""Errors and warnings with HTK's markers, which scripts search for.

A number is HTK's own for the same fault. Any other fault has its tool's, such as 3200 for HVite.
"""

import logging
import os
import sys
from collections import Counter

_FEW = 3
_TOOL_NUMBERS = {
    "HCopy": 1000,
    "HList": 1100,
    "HLEd": 1200,
    "HLStats": 1300,
    "HDMan": 1400,
    "HCompV": 2000,
    "HInit": 2100,
    "HRest": 2200,
    "HERest": 2300,
    "HSmooth": 2400,
    "HQuant": 2500,
    "HHEd": 2600,
    "HMMIRest": 2700,
    "HBuild": 3000,
    "HParse": 3100,
    "HVite": 3200,
    "HResults": 3300,
    "HSGen": 3400,
    "HDecode": 3900,
    "HLRescore": 4000,
    "LGPrep": 16000,
    "LGCopy": 16200,
    "LPlex": 16600,
    "LBuild": 16800,
    "LNewMap": 17200,
}


def tool_number(tool: str, fault: int = 0) -> int:
    return _TOOL_NUMBERS.get(tool, 9900) + fault


def warn(number: int, message: str) -> None:
    """Give a warning that HTK also gives."""
    logging.getLogger("htkpy").warning("%s", message, extra={"number": number})


def error_text(command: str, error: Exception) -> str:
    if command not in _TOOL_NUMBERS:
        return f"{command}: error: {error}"
    number = getattr(error, "number", None) or tool_number(command)
    return (
        f"  ERROR [+{number}]  {command}: error: {_printable(str(error))}\n"
        f" FATAL ERROR - Terminating program {command}"
    )


def print_warning(command: str, record: logging.LogRecord) -> None:
    """On standard error. HTK's own warnings also go to standard output, where it prints them."""
    text = f"{command}: warning: {_printable(record.getMessage())}"
    number = getattr(record, "number", None)
    if command in _TOOL_NUMBERS:
        text = f" WARNING [-{number or tool_number(command)}]  {text}"
        if number and not _streams_are_one():
            print(text)
        sys.stdout.flush()
    print(text, file=sys.stderr)


class FewOfEach(logging.Filter):
    """Passes only the first few of a warning that every file of a corpus may bring."""

    def __init__(self) -> None:
        super().__init__()
        self._counts = Counter[str]()

    def filter(self, record: logging.LogRecord) -> bool:
        if not getattr(record, "for_each_file", False):
            return True
        self._counts[text := record.msg] += 1
        if self._counts[text] == _FEW:
            record.msg += " More files like this are not named."
        return self._counts[text] <= _FEW


def _printable(text: str) -> str:
    """A byte that is not UTF-8 is shown as `\\x82`."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")


def _streams_are_one() -> bool:
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False
