"""Configuration files: `[MODULE:] NAME = VALUE` lines, `# comments` and `#include "file"`."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

from htkpy._types import StrPath
from htkpy.errors import FormatError
from htkpy.formats.htk.strings import is_quoted
from htkpy.formats.text import parse_float, read_lines, write_lines

MAX_INCLUDE_DEPTH = 16
_VALUE = r""""(?:\\"|[^"])*"|'(?:\\'|[^'])*'|[^\s#]+"""
_SETTING = re.compile(rf"(?:(\w+)\s*:\s*)?(\w+)\s*=\s*({_VALUE})\s*")
_INCLUDE = re.compile(r"""#include\s+["<']?([^">']+)""")
_TRUTH = {"T": True, "TRUE": True, "F": False, "FALSE": False}

Default = TypeVar("Default")


class Setting(NamedTuple):
    """`name` and `module` are in upper case. `path` and `line` say where it was set."""

    name: str
    value: str
    module: str | None = None
    path: str = "configuration"
    line: int | None = None

    def error(self, cause: str) -> FormatError:
        return FormatError(self.path, f"{self.name}: {cause}", self.line)


@dataclass(frozen=True)
class Config:
    """Settings in the order read. The last one of a name wins.

    The getters see the settings of the modules chosen by `scope`, in that order, and then those
    with no prefix. So a prefixed setting beats a plain one, wherever it stands.
    """

    settings: tuple[Setting, ...] = ()
    modules: tuple[str, ...] = ()

    @classmethod
    def of(cls, **values: str | float | bool) -> "Config":
        """From keywords, as in `Config.of(TARGETKIND="MFCC_0", USEHAMMING=True)`."""
        texts = {k: "FT"[v] if isinstance(v, bool) else str(v) for k, v in values.items()}
        return cls(tuple(Setting(name.upper(), text) for name, text in texts.items()))

    def __add__(self, other: "Config") -> "Config":
        return Config(self.settings + other.settings, self.modules)

    def scope(self, *modules: str) -> "Config":
        """The same settings, as these modules (such as `HPARM`) see them."""
        return Config(self.settings, tuple(module.upper() for module in modules))

    def find(self, name: str) -> Setting | None:
        """The setting in force for `name`, which is in capitals, or None."""
        found = {setting.module: setting for setting in self.settings if setting.name == name}
        return next((found[module] for module in (*self.modules, None) if module in found), None)

    def text(self, name: str, default: Default) -> str | Default:
        """The value as it is written, or `default`."""
        setting = self.find(name)
        return setting.value if setting else default

    def number(self, name: str, default: Default) -> float | Default:
        """The value as a finite number, or `default`. Raises `HtkpyError` for anything else."""
        if not (setting := self.find(name)):
            return default
        value = parse_float(setting.value, f"a number for {name}", setting.path, setting.line)
        if math.isinf(value):
            raise setting.error(f"expected a finite number, found '{setting.value}'")
        return value

    def integer(self, name: str, default: int) -> int:
        """A whole number, which may be octal or hexadecimal as in C, or `default`.

        Raises `HtkpyError` for anything else.
        """
        if not (setting := self.find(name)):
            return default
        if re.fullmatch(r"0[0-7]+", setting.value):  # C's notation, used for trace flags
            return int(setting.value, 8)
        if re.fullmatch(r"0[xX][\da-fA-F]+", setting.value):
            return int(setting.value, 16)
        value = self.number(name, 0.0)
        if not value.is_integer():
            raise setting.error(f"expected a whole number, found '{setting.value}'")
        return int(value)

    def flag(self, name: str, default: bool) -> bool:
        """T or F as a bool, or `default`. Raises `HtkpyError` for anything else."""
        if not (setting := self.find(name)):
            return default
        if setting.value.upper() not in _TRUTH:
            raise setting.error(f"expected T or F, found '{setting.value}'")
        return _TRUTH[setting.value.upper()]


def read_config(path: StrPath) -> Config:
    """An HTK configuration, with its `#include` files. Raises `FormatError` for a faulty line."""
    return Config(tuple(_settings(Path(path), MAX_INCLUDE_DEPTH)))


def write_config(path: StrPath, config: Config) -> None:
    """Write the settings as lines of `[MODULE:] NAME = VALUE`, in order."""
    write_lines(path, _lines(config.settings))


def _settings(path: Path, depth: int) -> Iterator[Setting]:
    for number, line in read_lines(path):
        if include := _INCLUDE.match(line):
            if depth == 0:
                raise FormatError(path, f"#include is nested over {MAX_INCLUDE_DEPTH} deep", number)
            beside = path.parent / include[1]
            yield from _settings(beside if beside.exists() else Path(include[1]), depth - 1)
        rest = line
        while match := _SETTING.match(rest):  # a line may hold several
            module, name, value = match.groups()
            if is_quoted(value):
                value = value[1:-1].replace(f"\\{value[0]}", value[0])
            yield Setting(name.upper(), value, module and module.upper(), str(path), number)
            rest = rest[match.end() :]
        if rest and not rest.startswith("#"):
            raise FormatError(path, f"expected NAME = VALUE, found '{line[:40]}'", number)


def _lines(settings: Iterable[Setting]) -> Iterator[str]:
    for name, value, module, *_ in settings:
        quote = "" if re.fullmatch(r"""[^\s#"']+""", value) else "'" if '"' in value else '"'
        yield f"{module + ': ' if module else ''}{name} = {quote}{value}{quote}"
