"""What `htkpy info` prints. It needs no typer, whose start-up costs more than reading a file."""

import json
import sys
from collections.abc import Iterable
from typing import Any

from htkpy._types import StrPath
from htkpy.errors import HtkpyError
from htkpy.formats.summary import summarise


def print_info(files: Iterable[StrPath], as_json: bool = False, **options: Any) -> int:
    """Goes on past a bad file, and returns the exit status."""
    status = 0
    for path in files:
        try:
            facts = summarise(path, **options)
        except HtkpyError as error:
            print(f"htkpy: error: {error}", file=sys.stderr)
            status = 1
            continue
        if as_json:
            print(json.dumps(facts, ensure_ascii=False))
            continue
        print(f"{_shown(facts.pop('file'))}: {facts.pop('description')} ({facts.pop('format')})")
        for name, value in facts.items():
            print(f"  {name.replace('_', ' '):<16} {_shown(value)}")
    return status


def _shown(value: object) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case float():
            return str(round(value, 4)).removesuffix(".0")
        case dict():
            return ", ".join(f"{_shown(name)} {_shown(item)}" for name, item in value.items())
        case list():
            return " ".join(map(_shown, value))
    # A file's control characters must not reach the terminal.
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value))
