"""Recipe files: TOML with a recipe's settings and its experiments.

Settings are layered: the shipped file, then the user's file, then an experiment's own, then
`--set`. So a user's file keeps working when a later release adds a setting.
"""

import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
)

import msgspec

from htkpy._shipped_files import shipped
from htkpy._types import StrPath
from htkpy.errors import FormatError, HtkpyError, suggestion
from htkpy.formats.text import read_text

FORMAT_VERSION = 1

Count = Annotated[int, msgspec.Meta(ge=1)]
Positive = Annotated[float, msgspec.Meta(gt=0)]
Share = Annotated[float, msgspec.Meta(ge=0, le=1)]
PositiveShare = Annotated[float, msgspec.Meta(gt=0, le=1)]


class Settings(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of a recipe file. Values live in the file and not in the subclasses."""


SettingsType = TypeVar("SettingsType", bound=Settings)
_Table = dict[str, Any]


class RecipeFile(NamedTuple):
    name: str
    source: str
    settings: _Table
    experiments: dict[str, _Table]
    """The whole settings of each."""

    def typed(self, kind: type[SettingsType]) -> dict[str, SettingsType]:
        experiments = {}
        for name, table in self.experiments.items():
            try:
                experiments[name] = msgspec.convert(table, kind)
            except msgspec.ValidationError as error:
                cause = str(error).replace("$.", "").replace("`", "'")
                if wrong := re.fullmatch(r"Invalid enum value .* - at '([\w.]+)'", cause):
                    cause += f". Choose from: {', '.join(_choices(kind, wrong[1]))}."
                raise HtkpyError(f"{self.source}: a setting of {name} is wrong: {cause}") from None
        return experiments


def _choices(kind: Any, key: str) -> list[str]:
    """The values that a setting's `Literal` allows."""
    for name in key.split("."):
        kind = get_type_hints(kind)[name]
    kinds = [kind] if get_origin(kind) is Literal else get_args(kind)
    return [str(value) for k in kinds if get_origin(k) is Literal for value in get_args(k)]


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("recipes").glob("*.toml"))}


def load_recipe(
    recipe: StrPath, only: Sequence[str] = (), changes: Mapping[str, object] | None = None
) -> RecipeFile:
    """A shipped recipe by its name, or a user's file.

    `changes` has dotted keys, as `decoding.beam`, which may start with an experiment's name.
    """
    known, source = shipped_recipes(), str(recipe)
    if source not in known and not (source.endswith(".toml") or Path(source).is_file()):
        raise HtkpyError(f"no recipe is called '{source}'. Choose from: {', '.join(known)}.")
    given = _read(known.get(source, Path(source)))
    if (name := str(given.pop("recipe", ""))) not in known:
        raise FormatError(source, f"expected recipe = one of {', '.join(known)}; found {name!r}")
    settings = _read(known[name])
    del settings["recipe"]
    experiments = given.pop("experiments", settings["experiments"])
    del settings["experiments"]
    _check_experiments(experiments, only, source)
    settings = _overlay(settings, given, source)
    chosen = {
        experiment: _overlay(settings, own, source)
        for experiment, own in experiments.items()
        if not only or experiment in only
    }
    for key, value in (changes or {}).items():
        head, _, rest = key.partition(".")
        if head not in experiments:
            settings = _change(settings, key, value)
            chosen = {experiment: _change(own, key, value) for experiment, own in chosen.items()}
        elif not rest:
            raise HtkpyError(f"--set: '{head}' is an experiment. Expected {head}.SETTING=VALUE.")
        elif head in chosen:
            chosen[head] = _change(chosen[head], rest, value)
        else:
            _change(settings, rest, value)  # the experiment is not run, but a slip is still one
    return RecipeFile(name, source, settings, chosen)


def parse_change(text: str) -> tuple[str, object]:
    """`KEY=VALUE` from the command line. A value that is not TOML is a string."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise HtkpyError(f"--set expects KEY=VALUE, found '{text}'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value


def _read(path: Path) -> _Table:
    try:
        table = tomllib.loads(read_text(path))
    except ValueError as error:  # bad syntax, or a number of thousands of digits
        raise FormatError(path, str(error)) from None
    except RecursionError:
        raise FormatError(path, "its brackets are nested too deeply") from None
    if (version := table.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise FormatError(path, f"has version {version}; this htkpy reads version {FORMAT_VERSION}")
    return table


def _check_experiments(experiments: object, only: Sequence[str], source: str) -> None:
    if not (isinstance(experiments, dict) and experiments):
        raise FormatError(source, "expected at least one [experiments.NAME] table")
    for name, own in experiments.items():
        if not (re.fullmatch(r"\w[\w-]*", name) and isinstance(own, dict)):
            cause = f"the experiment '{name}' must be a table, named with letters, digits, - and _"
            raise FormatError(source, cause)
    for name in only:
        if name not in experiments:
            raise HtkpyError(
                f"no experiment is called '{name}'. Choose from: {', '.join(experiments)}."
            )


def leaves(table: _Table, prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        yield from (
            leaves(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]
        )


def _overlay(table: _Table, changes: _Table, source: str) -> _Table:
    for key, value in leaves(changes):
        table = _change(table, key, value, source)
    return table


def _change(table: _Table, key: str, value: object, source: str = "--set") -> _Table:
    known = dict(leaves(table))
    if key not in known:
        raise HtkpyError(f"{source}: no setting is called '{key}'.{suggestion(key, known)}")
    if isinstance(known[key], list) and not isinstance(value, list | tuple):
        value = [value]
    numbers = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(number, float) and not math.isfinite(number) for number in numbers):
        raise HtkpyError(f"{source}: '{key}' must be finite, not {value}")
    head, _, rest = key.partition(".")
    return {**table, head: _change(table[head], rest, value) if rest else value}
