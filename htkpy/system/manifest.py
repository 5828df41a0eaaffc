"""`system.json`, which names the files of a system and holds its settings.

Version 1 could name files outside its folder. Version 2 adds the fields from `trees` on, and
version 3 those from `neural_network` on. A system with no network is still written as version 2.
"""

import re
from collections.abc import Callable, Sequence
from itertools import count
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import msgspec

from htkpy._types import StrPath
from htkpy.errors import FormatError, HtkpyError, naming
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned
from htkpy.system.english import ENGLISH, ENGLISH_DICTIONARY, ENGLISH_LANGUAGE_MODEL, english_folder
from htkpy.system.spelling import SpellingRule

SYSTEM_FILE, VERSION, NEURAL_VERSION = "system.json", 2, 3
SPHINX_DEFINITION, SPHINX_ARGUMENTS = "mdef", "feat.params"
"""As one of `models` and one of `configs`, these stand for Sphinx's files in the same folder."""
_FILES = (
    "dictionary",
    "model_list",
    "network",
    "trees",
    "language_model",
    "spelling",
    "pauses",
    "neural_network",
)
_SPHINX_LANGUAGES = ("*.lm.bin", "*.lm", "*.arpa", "*.DMP", "*.fsg", "*.gram", "*.jsgf")
_USUAL_NAMES = {
    "models": ("hmmdefs", "MMF", "models.mmf"),
    "macros": ("macros",),
    "configs": ("config", "wav_config", SPHINX_ARGUMENTS),
    "dictionary": ("dict", "dictionary", "lexicon"),
    "model_list": ("tiedlist", "hmmlist"),
}

Chance: TypeAlias = Annotated[float, msgspec.Meta(gt=0, lt=1)]


class Manifest(Versioned, tag="htkpy-system", omit_defaults=True):
    """In the file, paths are relative to its folder."""

    configs: tuple[str, ...]
    """HTK configuration files, the later overriding the earlier, which say how audio is coded.

    TARGETKIND and SOURCEFORMAT do not matter: the kind is the models'.
    """
    models: tuple[str, ...]
    """Master macro files, as for `HVite -H`."""
    dictionary: str
    model_list: str | None = None
    """Without it, each model stands for itself."""
    network: str | None = None
    """An SLF word network. Without it or a `language_model`, any word may follow any other."""
    scale: float = 1.0
    penalty: float = 0.0
    beam: float = 250.0
    max_active: int = 0
    """These four are HVite's -s, -p, -t and -u."""
    sample_rate: float | None = None
    """That of the training audio, in Hz. Other audio is resampled to it."""
    trees: str | None = None
    tabulated: bool = False
    """Whether the trees choose every model, and the dictionary has neither pauses nor marks."""
    pause_probability: Chance = 0.5
    language_model: str | None = None
    spelling: str | None = None
    """A G2P model, or the units' lexicon."""
    spelling_rule: SpellingRule | None = None
    pauses: str | None = None
    """The words that have their own probability of a pause after them."""
    neural_network: str | None = None
    """It scores the states of `models` in place of their Gaussians."""
    pretrained: str | None = None
    """The encoder below that network, or with no `models` a CTC model."""
    revision: str | None = None
    """With it, `pretrained` is a name on Hugging Face. Without, it is a folder."""

    def with_paths(self, change: Callable[[str], str]) -> "Manifest":
        named = {name: getattr(self, name) for name in _FILES}
        named["pretrained"] = None if self.revision else self.pretrained
        return msgspec.structs.replace(
            self,
            configs=tuple(map(change, self.configs)),
            models=tuple(map(change, self.models)),
            **{name: change(path) for name, path in named.items() if path},
        )


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Files from elsewhere are copied into `folder`, so that it can be moved."""
    home = folder.resolve()
    singles = filter(None, (getattr(manifest, name) for name in _FILES))
    taken = {Path(name).resolve() for name in (*manifest.configs, *manifest.models, *singles)}

    def inside(name: str) -> str:
        if not (path := Path(name).resolve()).is_relative_to(home):
            copies = (home / f"{path.name}{f'.{n}' * bool(n)}" for n in count())
            taken.add(path := next(copy for copy in copies if copy not in taken))
            write_bytes(path, read_bytes(name))
        return path.relative_to(home).as_posix()

    write_versioned(folder / SYSTEM_FILE, manifest.with_paths(inside), indent=2)


def read_manifest(path: StrPath) -> Manifest:
    """A `system.json`, or the one in a folder, with paths that hold from the working folder."""
    file = Path(path, SYSTEM_FILE) if Path(path).is_dir() else Path(path)
    if Path(path).is_dir() and not file.exists():
        below = sorted(Path(path).glob(f"*/{SYSTEM_FILE}"))
        hint = f" Name one experiment, such as {below[0].parent}." if below else ""
        raise HtkpyError(f"{path}: no {SYSTEM_FILE} or hmmdefs here.{hint}")
    system = read_versioned(file, Manifest, latest=NEURAL_VERSION)
    if not (system.models or system.pretrained):
        raise FormatError(file, "names no models")
    return system.with_paths(lambda name: str(file.parent / name))


def find_manifest(
    path: StrPath,
    macros: Sequence[StrPath] = (),
    configs: Sequence[StrPath] = (),
    dictionary: StrPath | None = None,
    model_list: StrPath | None = None,
    network: StrPath | None = None,
    spare: Sequence[StrPath] = (),
    **settings: float | None,
) -> Manifest:
    """A written system, or else an MMF, or a folder's `hmmdefs`, and the files beside it.

    What is given replaces what is found. `settings` are fields of the Manifest, such as `beam`.
    A system with no dictionary takes the first of `spare`.
    """
    given = Path(path)
    if others := sphinx_manifest(path) or _ctc_manifest(path):
        system = others
    elif (
        given.suffix == ".json"
        or (given.is_dir() and not _usual(given, "models"))
        or (given / SYSTEM_FILE).exists()
    ):
        system = read_manifest(given)
    else:
        system = _loose_system(given, bool(macros))
    if network is not None:
        system = msgspec.structs.replace(system, language_model=None)
    dictionary = dictionary or system.dictionary or next(iter(spare), None)
    paths = {"dictionary": dictionary, "model_list": model_list, "network": network}
    system = msgspec.structs.replace(
        system,
        models=(*map(str, macros), *system.models),
        configs=tuple(map(str, configs)) or system.configs,
        **{name: str(value) for name, value in paths.items() if value is not None},
        **{name: value for name, value in settings.items() if value is not None},
    )
    if system.models and not system.dictionary:
        raise HtkpyError(f"{path}: found no dictionary beside the models. Give --dictionary.")
    if system.sample_rate is not None and not 1000 <= system.sample_rate <= 1e6:
        raise HtkpyError(
            f"expected a sample rate in Hz, such as 16000, found {system.sample_rate:g}"
        )
    return system


def sphinx_manifest(path: StrPath) -> Manifest | None:
    """A Sphinx model with the one dictionary and language model in its folder, or `english`."""
    folder = Path(path)
    if (folder / SYSTEM_FILE).exists() or _usual(folder, "models"):
        return None
    if any((folder / name).is_file() for name in (SPHINX_DEFINITION, "means")):
        dictionaries = [*folder.glob("*.dic"), *folder.glob("*.dict")] or _usual(
            folder, "dictionary"
        )
        languages = [file for ending in _SPHINX_LANGUAGES for file in folder.glob(ending)]
    elif str(path) == ENGLISH:
        home = english_folder()
        folder, dictionaries = home / "en-us", [home / ENGLISH_DICTIONARY]
        languages = [home / ENGLISH_LANGUAGE_MODEL]
    else:
        return None
    return Manifest(
        VERSION,
        tuple(map(str, folder.glob(SPHINX_ARGUMENTS))),
        (str(folder / SPHINX_DEFINITION),),
        str(dictionaries[0]) if len(dictionaries) == 1 else "",
        language_model=str(languages[0]) if len(languages) == 1 else None,
        scale=9.0,  # These suit the English model on read speech.
        penalty=-8.0,
        beam=120.0,
        pause_probability=0.2,
    )


def _ctc_manifest(path: StrPath) -> Manifest | None:
    """For a folder that transformers wrote, or a name such as `facebook/wav2vec2-base-960h`."""
    is_name = re.fullmatch(r"\w[\w.-]*/[\w.-]+", str(path)) and not Path(path).parent.exists()
    if not (is_name or Path(path, "config.json").is_file()) or Path(path, SYSTEM_FILE).exists():
        return None
    with naming(path):
        from htkpy.neural.pretrained import Pretrained

    name, revision = Pretrained.find(str(path))
    search: dict[str, Any] = {"scale": 2.0, "penalty": 2.0, "beam": 32.0}
    return Manifest(
        NEURAL_VERSION,
        (),
        (),
        "",
        spelling_rule="letters",
        pretrained=name,
        revision=revision,
        **search,
    )


def _loose_system(path: Path, has_macros: bool) -> Manifest:
    if not path.exists():
        raise HtkpyError(f"{path}: no such file or folder")
    folder = path if path.is_dir() else path.parent
    models = _usual(folder, "models")[:1] if path.is_dir() else (str(path),)
    return Manifest(
        VERSION,
        _usual(folder, "configs"),
        tuple(dict.fromkeys([*(() if has_macros else _usual(folder, "macros")), *models])),
        "".join(_usual(folder, "dictionary")[:1]),
        "".join(_usual(folder, "model_list")[:1]) or None,
        scale=5.0,  # as in the HTK Book's tutorial
    )


def _usual(folder: Path, part: str) -> tuple[str, ...]:
    return tuple(str(folder / name) for name in _USUAL_NAMES[part] if (folder / name).is_file())
