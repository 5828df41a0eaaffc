"""Model sets as tools load and save them: in master macro files, or one model to a file."""

from collections.abc import Mapping
from pathlib import Path

from htkpy.data.models import ModelSet
from htkpy.formats.htk.dictionary import read_model_list
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.hmm.assembly import assemble_models
from htkpy.hmm.disassembly import model_files
from htkpy.tools.call import Call, derived_name
from htkpy.tools.options import Option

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


def load_models(call: Call, model_list: str) -> ModelSet:
    """The models of a list, by the options -H, -d and -x."""
    logical = read_model_list(model_list)
    files = {path: read_model_file(path) for (path,) in call.options.each("H")}
    defined = {macro.name for file in files.values() for macro in file.macros if macro.type == "h"}
    for name in dict.fromkeys(logical.values()):
        if name not in defined:
            path = derived_name(name, call.options.text("d", None), call.options.text("x", None))
            if Path(path).is_file():
                files[path] = read_model_file(path)
    return assemble_models(files, logical)


def load_one_model(call: Call, path: str) -> ModelSet:
    """The model of one file, with the macros of any -H files."""
    files = {name: read_model_file(name) for (name,) in [*call.options.each("H"), [path]]}
    names = [macro.name for macro in files[path].macros if macro.type == "h"]
    return assemble_models(files, {name: name for name in names[:1]})


def save_models(call: Call, models: ModelSet, renamed: Mapping[str, str] | None = None) -> None:
    """Write each file that the set came from, by the options -M and -B."""
    binary = "B" in call.options or call.config.scope("HMODEL").flag("SAVEBINARY", False)
    for path, file in model_files(models).items():
        target = derived_name((renamed or {}).get(path, path), call.options.text("M", "."), None)
        write_model_file(target, file, binary=binary, style=call.style)
