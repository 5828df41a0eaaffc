"""Errors and warnings with HTK's markers, which scripts search for.

A number is HTK's own for the same fault. Any other fault has its tool's, such as 3200 for HVite.
"""

import logging
import sys
from collections import Counter
from collections.abc import Sequence

_FEW = 3
_PRINTING_DATA = ("HList", "HResults", "HSGen", "LPlex")
_STDOUT = frozenset({"/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"})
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


class Warnings(logging.Handler):
    """Prints a command's warnings, with only a few of those that every file of a corpus may bring.

    Scripts take anything on the standard error of HTK's tools for a failure, so there a warning
    goes only to a terminal. Otherwise it goes to standard output, as in HTK, unless that holds data
    and HTK would not have warned.
    """

    def __init__(self, command: str, arguments: Sequence[str]) -> None:
        super().__init__(logging.WARNING)
        self._command, self._counts = command, Counter[str]()
        self._prints_data = command in _PRINTING_DATA or not _STDOUT.isdisjoint(arguments)

    def emit(self, record: logging.LogRecord) -> None:
        text = f"{self._command}: warning: {_printable(record.getMessage())}"
        if getattr(record, "for_each_file", False):
            self._counts[record.msg] += 1
            if (count := self._counts[record.msg]) > _FEW:
                return
            text += " More files like this are not named." * (count == _FEW)
        if self._command not in _TOOL_NUMBERS:
            print(text, file=sys.stderr)
            return
        number = getattr(record, "number", None)
        text = f" WARNING [-{number or tool_number(self._command)}]  {text}"
        if is_watched():
            if number and not sys.stdout.isatty():
                print(text)
            sys.stdout.flush()
            print(text, file=sys.stderr)
        elif number or not self._prints_data:
            print(text)


def is_watched() -> bool:
    """Whether a person, and no script, reads standard error."""
    return sys.stderr.isatty()


def _printable(text: str) -> str:
    """A byte that is not UTF-8 is shown as `\\x82`."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
