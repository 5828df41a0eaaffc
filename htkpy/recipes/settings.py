"""Recipe files: TOML with a recipe's settings and its experiments.

Settings are layered: the defaults of `htkpy train` for the tables that a recipe shares with it,
then the shipped file, then the user's file, then an experiment's own, then `--set`. So a user's
file keeps working when a later release adds a setting.
"""

import re
import tomllib
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import (
    NamedTuple,
)

from htkpy._shipped_files import shipped
from htkpy._types import StrPath
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.text import read_text
from htkpy.system.training.settings import (
    SettingsTable,
    SettingsType,
    changed,
    default_table,
    typed,
)

FORMAT_VERSION = 1


class RecipeFile(NamedTuple):
    name: str
    source: str
    settings: SettingsTable
    experiments: dict[str, SettingsTable]
    """The whole settings of each."""

    def typed(self, kind: type[SettingsType]) -> dict[str, SettingsType]:
        return {
            name: typed(table, kind, f"{self.source}: a setting of {name} is wrong")
            for name, table in self.experiments.items()
        }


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
    shared = {key: value for key, value in default_table().items() if key in settings}
    own = {key: settings[key] for key in shared}
    settings = changed(settings | changed(shared, own, name), given, source)
    chosen = {
        experiment: changed(settings, own, source)
        for experiment, own in experiments.items()
        if not only or experiment in only
    }
    for key, value in (changes or {}).items():
        head, _, rest = key.partition(".")
        if head not in experiments:
            settings = changed(settings, {key: value})
            chosen = {experiment: changed(own, {key: value}) for experiment, own in chosen.items()}
        elif not rest:
            raise HtkpyError(f"--set: '{head}' is an experiment. Expected {head}.SETTING=VALUE.")
        elif head in chosen:
            chosen[head] = changed(chosen[head], {rest: value})
        else:
            changed(settings, {rest: value})  # the experiment is not run, but a slip is still one
    chosen = {experiment: own for experiment, own in chosen.items() if only or _runs_unasked(own)}
    return RecipeFile(name, source, settings, chosen)


def _runs_unasked(settings: SettingsTable) -> bool:
    """Nothing is downloaded unasked, and no network is tried without the extra `neural`."""
    if settings.get("units", {}).get("space") == "encoder":
        return bool(settings["encoder"])
    return settings.get("acoustic_model") != "network" or bool(find_spec("transformers"))


def _read(path: Path) -> SettingsTable:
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
