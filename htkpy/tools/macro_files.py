"""Macros that are found by their names: transforms, base classes and regression trees."""

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from htkpy.data.definitions import Reference
from htkpy.errors import HtkpyError, some_of
from htkpy.formats.files import read_bytes
from htkpy.formats.htk.model_reader import read_model_file

_HAS_TRANSFORMS = re.compile(rb"~[abrABR]\s*\"")


class MacroFiles:
    """Looks for a macro in the files `loaded`, and then for a file of its name in `folders`."""

    def __init__(self, loaded: Sequence[str], folders: Sequence[str]) -> None:
        self._loaded, self._folders = loaded, folders

    @cached_property
    def _macros(self) -> dict[Reference, Any]:
        paths = (path for path in self._loaded if _HAS_TRANSFORMS.search(read_bytes(path)))
        return {Reference(*m[:2]): m.body for path in paths for m in read_model_file(path).macros}

    def find(self, part: Any, first: Sequence[str] = ()) -> Any:
        """The body of a reference, or None if there is none. Anything else is its own body."""
        if not isinstance(part, Reference):
            return part
        if part not in self._macros:
            paths = (Path(folder, part.name) for folder in (*first, *self._folders, "."))
            if path := next(filter(Path.is_file, paths), None):
                macros = read_model_file(path).macros
                self._macros.update({Reference(*macro[:2]): macro.body for macro in macros})
                if not (bodies := [macro.body for macro in macros if macro.type == part.type]):
                    raise HtkpyError(f"{path}: expected a ~{part.type} macro, found none")
                self._macros.setdefault(part, bodies[-1])  # the file may have been renamed
        return self._macros.get(part)

    def require(self, part: Any, first: Sequence[str] = ()) -> Any:
        if (body := self.find(part, first)) is None:
            where = some_of([*first, *self._folders]) or "a folder named with -J"
            raise HtkpyError(f'~{part.type} "{part.name}" is neither in a -H file nor in {where}')
        return body
