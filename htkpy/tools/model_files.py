"""Model sets as tools load and save them: in master macro files, or one model to a file."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from htkpy._runtime.executor import Executor
from htkpy.data.definitions import ModelFile, Reference
from htkpy.data.models import ModelSet
from htkpy.errors import FormatError, HtkpyError, counted
from htkpy.formats.files import file_version
from htkpy.formats.htk.dictionary import read_model_list
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.hmm.assembly import assemble_models
from htkpy.hmm.disassembly import model_files
from htkpy.tools.call import Call, base_name, derived_name
from htkpy.tools.options import Option

Other = TypeVar("Other")

_WORTH_A_WORKER = 3_000_000
"""Bytes of model files."""
LOAD_MACROS = Option("H", "s", "Load a master macro file")
MODEL_INPUT = (
    LOAD_MACROS,
    Option("d", "s", "Look in this folder for models that no -H file defines"),
    Option("x", "s", "Set the extension of those model files"),
)
MODEL_OUTPUT = (
    Option("B", "", "Save models in binary"),
    Option("M", "s", "Save models to this folder"),
)
NEW_EXTENSION = Option("o", "s", "Give this extension to models that have a file of their own")
NEW_NAME = Option("o", "s", "Give the new model this name")


def load_models(call: Call, model_list: str) -> ModelSet:
    """The models of a list, by the options -H, -d and -x."""
    folder, extension = call.options.text("d", None), call.options.text("x", None)
    return read_models(model_list, _macro_files(call), folder, extension)


def load_models_beside(
    call: Call, model_list: str, other: Callable[[], Other]
) -> tuple[ModelSet, Other]:
    """The models, and what `other` reads. Large models are read on a second core meanwhile."""
    large = sum(file_version(path).size for path in _macro_files(call)) > _WORTH_A_WORKER
    executor = call.executor if large else Executor(1)
    return executor.together(partial(load_models, call, model_list), other)


def read_models(
    model_list: str, macro_files: Iterable[str], folder: str | None, extension: str | None
) -> ModelSet:
    """A model that no macro file defines is read from a file of its own name."""
    logical = read_model_list(model_list)
    files = {path: read_model_file(path) for path in macro_files}
    defined = {name for file in files.values() for name in _model_names(file)}
    for name in dict.fromkeys(logical.values()):
        if name not in defined and Path(path := derived_name(name, folder, extension)).is_file():
            files[path] = _read_own_file(path, name)
    return assemble_models(files, logical)


def load_one_model(call: Call, path: str) -> ModelSet:
    """The model of one file, or of that name in a -H file, with the macros of the -H files."""
    files, name = {each: read_model_file(each) for each in _macro_files(call)}, base_name(path)
    for macro_file, file in files.items():
        if (others := _model_names(file) - {name}) and "M" not in call.options:
            lost = counted(len(others), "other model")
            raise HtkpyError(f"{macro_file} would be overwritten and lose {lost}. Use -M.")
    if not any(name in _model_names(file) for file in files.values()):
        files[path] = _read_own_file(path, name)
    return assemble_models(files, {name: name})


def save_models(
    call: Call,
    models: ModelSet,
    renamed: Mapping[str, str] | None = None,
    *,
    extension: str | None = None,
) -> None:
    """Write each file that the set came from, by the options -M and -B.

    With no -M, a macro file is overwritten and a model's own file goes to the working folder.
    `extension` is for the models' own files.
    """
    binary = "B" in call.options or any(
        config.flag("SAVEBINARY", False) for config in (call.config, call.config.scope("HMODEL"))
    )
    folder, macro_files = call.options.text("M", None), _macro_files(call)
    for path, file in model_files(models).items():
        name = (renamed or {}).get(path, path)
        if path in macro_files:
            target = derived_name(name, folder, None)
        else:
            target = derived_name(name, folder or "", extension)
        write_model_file(target, file, binary=binary, style=call.style)


def save_one_model(call: Call, models: ModelSet) -> None:
    """Save what `load_one_model` gave, under the name that -o gives."""
    ((old, model),) = models.models.items()
    name, path = base_name(call.options.text("o", old)), models.files[Reference("h", old)]
    files = {**models.files, Reference("h", name): path}
    models = replace(models, models={name: model}, logical={name: name}, files=files)
    save_models(call, models, None if path in _macro_files(call) else {path: name})


def _macro_files(call: Call) -> list[str]:
    return [path for (path,) in call.options.each("H")]


def _model_names(file: ModelFile) -> set[str]:
    return {macro.name for macro in file.macros if macro.type == "h"}


def _read_own_file(path: str, name: str) -> ModelFile:
    """The file of the model `name`. A copy of a prototype need not have its header changed."""
    file = read_model_file(path)
    if name in (names := _model_names(file)):
        return file
    if len(names) != 1:
        raise FormatError(
            path, f"expected the model '{name}', found {counted(len(names), 'other')}"
        )
    return ModelFile(tuple(m._replace(name=name) if m.type == "h" else m for m in file.macros))
