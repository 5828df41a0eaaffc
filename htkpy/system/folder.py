"""A trained system: the files that turn audio into words, and `system.json`, which names them.

A recipe calls `write_system` in each experiment's folder. `htkpy align`, `htkpy transcribe` and
`Recogniser.load` take that folder.
"""

import os
from collections.abc import Sequence
from pathlib import Path

import msgspec

from htkpy._types import StrPath
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned

SYSTEM_FILE = "system.json"
_USUAL_NAMES = {
    "models": ("hmmdefs", "MMF", "models.mmf"),
    "macros": ("macros",),
    "configs": ("config", "wav_config"),
    "dictionary": ("dict", "dictionary", "lexicon"),
    "model_list": ("tiedlist", "hmmlist"),
}


class System(Versioned, tag="htkpy-system", omit_defaults=True):
    """In the file, paths are relative to its folder. `write_system` explains the fields."""

    configs: tuple[str, ...]
    models: tuple[str, ...]
    dictionary: str
    model_list: str | None = None
    network: str | None = None
    scale: float = 1.0
    penalty: float = 0.0
    beam: float = 250.0
    max_active: int = 0
    sample_rate: float | None = None


def write_system(
    folder: StrPath,
    *,
    config: StrPath | Sequence[StrPath],
    models: StrPath | Sequence[StrPath],
    model_list: StrPath | None = None,
    dictionary: StrPath,
    network: StrPath | None = None,
    scale: float = 1.0,
    penalty: float = 0.0,
    beam: float = 250.0,
    max_active: int = 0,
    sample_rate: float | None = None,
) -> Path:
    """Write `folder/system.json`, and return its path. The files are named, not copied.

    config       HTK configuration files, the later overriding the earlier. Together they must say
                 how *audio* is coded, so give HCopy's, and then HVite's if it adds anything.
                 TARGETKIND and SOURCEFORMAT do not matter: the kind is the models'.
    models       Master macro files, as for `HVite -H`.
    model_list   Without it, each model stands for itself.
    network      An SLF word network. Without it, any word may follow any other.
    scale, penalty, beam, max_active
                 HVite's -s, -p, -t and -u.
    sample_rate  That of the training audio, in Hz. Other audio is resampled to it.
    """

    def relative(path: StrPath) -> str:
        return Path(os.path.relpath(Path(path).resolve(), Path(folder).resolve())).as_posix()

    system = System(
        1,
        tuple(map(relative, _several(config))),
        tuple(map(relative, _several(models))),
        relative(dictionary),
        None if model_list is None else relative(model_list),
        None if network is None else relative(network),
        float(scale),
        float(penalty),
        float(beam),
        max_active,
        sample_rate,
    )
    write_versioned(path := Path(folder, SYSTEM_FILE), system, indent=2)
    return path


def read_system(path: StrPath) -> System:
    """A `system.json`, or the one in a folder, with paths that hold from the working folder."""
    file = Path(path, SYSTEM_FILE) if Path(path).is_dir() else Path(path)
    if Path(path).is_dir() and not file.exists():
        below = sorted(Path(path).glob(f"*/{SYSTEM_FILE}"))
        hint = f" Name one experiment, such as {below[0].parent}." if below else ""
        raise HtkpyError(f"{path}: no {SYSTEM_FILE} or hmmdefs here.{hint}")
    system = read_versioned(file, System, latest=1)
    if not system.models:
        raise FormatError(file, "names no models")

    def placed(name: str) -> str:
        return str(file.parent / name)

    return msgspec.structs.replace(
        system,
        configs=tuple(map(placed, system.configs)),
        models=tuple(map(placed, system.models)),
        dictionary=placed(system.dictionary),
        model_list=system.model_list and placed(system.model_list),
        network=system.network and placed(system.network),
    )


def find_system(
    path: StrPath,
    macros: Sequence[StrPath] = (),
    configs: Sequence[StrPath] = (),
    dictionary: StrPath | None = None,
    model_list: StrPath | None = None,
    network: StrPath | None = None,
    **settings: float | None,
) -> System:
    """A written system, or else an MMF, or a folder's `hmmdefs`, and the files beside it.

    What is given replaces what is found. `settings` are fields of the System, such as `beam`.
    """
    given = Path(path)
    if (
        given.suffix == ".json"
        or (given.is_dir() and not _usual(given, "models"))
        or (given / SYSTEM_FILE).exists()
    ):
        system = read_system(given)
    else:
        system = _loose_system(given, bool(macros))
    paths = {"dictionary": dictionary, "model_list": model_list, "network": network}
    system = msgspec.structs.replace(
        system,
        models=(*map(str, macros), *system.models),
        configs=tuple(map(str, configs)) or system.configs,
        **{name: str(value) for name, value in paths.items() if value is not None},
        **{name: value for name, value in settings.items() if value is not None},
    )
    if not system.dictionary:
        raise HtkpyError(f"{path}: found no dictionary beside the models. Give --dictionary.")
    if system.sample_rate is not None and not 1000 <= system.sample_rate <= 1e6:
        raise HtkpyError(
            f"expected a sample rate in Hz, such as 16000, found {system.sample_rate:g}"
        )
    return system


def _loose_system(path: Path, has_macros: bool) -> System:
    if not path.exists():
        raise HtkpyError(f"{path}: no such file or folder")
    folder = path if path.is_dir() else path.parent
    models = _usual(folder, "models")[:1] if path.is_dir() else (str(path),)
    return System(
        1,
        _usual(folder, "configs"),
        tuple(dict.fromkeys([*(() if has_macros else _usual(folder, "macros")), *models])),
        "".join(_usual(folder, "dictionary")[:1]),
        "".join(_usual(folder, "model_list")[:1]) or None,
        scale=5.0,  # as in the HTK Book's tutorial
    )


def _usual(folder: Path, part: str) -> tuple[str, ...]:
    return tuple(str(folder / name) for name in _USUAL_NAMES[part] if (folder / name).is_file())


def _several(paths: StrPath | Sequence[StrPath]) -> Sequence[StrPath]:
    return [paths] if isinstance(paths, str | os.PathLike) else paths
