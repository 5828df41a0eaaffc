"""Model sets as tools load and save them: in master macro files, or one model to a file."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from operator import gt
from pathlib import Path
from typing import Any

from htkpy.data.definitions import Macro, ModelFile, Reference
from htkpy.data.models import ModelSet
from htkpy.errors import FormatError, HtkpyError, counted, naming, numbered, some_of
from htkpy.formats.file_cache import read_or_recall
from htkpy.formats.files import read_bytes
from htkpy.formats.filters import MODELS, file_kind, input_filter
from htkpy.formats.htk.dictionary import read_model_list
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.vq import read_vq_table
from htkpy.hmm.assembly import assemble_models
from htkpy.hmm.disassembly import floor_name, model_files
from htkpy.tools.call import Call, base_name, derived_name
from htkpy.tools.options import Option

_GATHERED = "newMacros"
_PRUNING = ("HRest", "HVite")
"""The tools whose -c is the beam of tied mixtures."""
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
_HAS_TRANSFORMS = re.compile(rb"~[abrABR]\s*\"")


def load_models(call: Call, model_list: str) -> ModelSet:
    """The models of a list, by the options -H, -d and -x."""
    folder, extension = call.options.text("d", None), call.options.text("x", None)
    models = read_models(
        model_list, _macro_files(call), folder, extension, _transform_folders(call)
    )
    return _configured(call, models)


def read_models(
    model_list: str,
    macro_files: Iterable[str],
    folder: str | None,
    extension: str | None,
    transform_folders: Sequence[str] = (),
) -> ModelSet:
    """A model that no macro file defines is read from a file of its own name.

    Failing that, it may be among the models that the last tool gathered in the folder.
    """
    logical = read_model_list(model_list)
    files = {path: read_or_recall(read_model_file, path) for path in macro_files}
    defined = {name for file in files.values() for name in _model_names(file)}
    for name in dict.fromkeys(logical.values()):
        if name in defined:
            continue
        if Path(path := derived_name(name, folder, extension)).is_file() or input_filter(MODELS):
            files[path] = _as_own_file(read_model_file(path), path, name)
        elif folder and (path := f"{folder}/{_GATHERED}") not in files and Path(path).is_file():
            files[path] = read_model_file(path)
            defined |= _model_names(files[path])
    with numbered(7030):
        return assemble_models(
            _without_redefined(files), logical, MacroFiles((), transform_folders).find
        )


def load_one_model(call: Call, path: str) -> ModelSet:
    """The model of one file, or of that name in a -H file, with the macros of the -H files."""
    files, name = {each: read_model_file(each) for each in _macro_files(call)}, base_name(path)
    for macro_file, file in files.items():
        if (others := _model_names(file) - {name}) and "M" not in call.options:
            lost = counted(len(others), "other model")
            raise HtkpyError(f"{macro_file} would be overwritten and lose {lost}. Use -M.")
    if not any(name in _model_names(file) for file in files.values()):
        own, stem = read_model_file(path), derived_name(name, None, "")
        with file_kind(MODELS):  # the file proto.txt holds `proto`, unless it says otherwise
            if stem != name and (stem in _model_names(own) or b"~h" not in read_bytes(path)):
                name = stem
        files[path] = _as_own_file(own, path, name)
    models = assemble_models(_without_redefined(files), {name: name}, MacroFiles((), ()).find)
    return _configured(call, models)


def _transform_folders(call: Call) -> list[str]:
    return [values[0] for values in call.options.each("J")]


def _configured(call: Call, models: ModelSet) -> ModelSet:
    """With what the command and its configuration add to a set of their kind."""
    if call.name != "HHEd" and (odd := int((models.gconst_excess != 0).sum())):
        logging.getLogger("htkpy").warning(
            "the <GCONST> of %s does not follow from the variances, and as in HTK it is used. "
            "HHEd with an empty script corrects it.",
            counted(odd, "Gaussian"),
        )
    config = call.config.scope("HPARM")
    if path := config.text("MATTRANFN", None):
        from htkpy.hmm.stated_transforms import input_transform_in, projection_of

        with naming(path):
            transform = input_transform_in(read_model_file(path))
            options = replace(models.options, input_transform=transform)
            models = replace(
                models, options=options, projection=projection_of(transform, models.kind)
            )
    if models.is_discrete and models.codebooks and (path := config.text("VQTABLE", None)):
        table = read_vq_table(path)
        sizes, limits = [int(book.symbols.max()) for book in table.streams], models.codebooks.sizes
        if len(sizes) != len(limits) or any(map(gt, sizes, limits)):
            raise HtkpyError(
                f"the VQTABLE has {' '.join(map(str, sizes))} symbols in its streams, "
                f"but the models have {' '.join(map(str, limits))}"
            )
        return replace(models, vq_table=table)
    if models.codebooks and call.name in _PRUNING and (beam := call.options.number("c", 0.0)) > 0:
        return replace(models, codebooks=replace(models.codebooks, beam=beam))
    return models


def save_models(call: Call, models: ModelSet, renamed: Mapping[str, str] | None = None) -> None:
    """Write each file that the set came from, by the options -M and -B.

    With no -M, a macro file is overwritten and a model's own file goes to the working folder.
    """
    binary = "B" in call.options or any(
        config.flag("SAVEBINARY", False) for config in (call.config, call.config.scope("HMODEL"))
    )
    folder, macro_files = call.options.text("M", None), _macro_files(call)
    for path, file in model_files(models).items():
        name = (renamed or {}).get(path, path)
        target = derived_name(name, folder if path in macro_files else folder or "", None)
        write_model_file(target, file, binary=binary, style=call.style, byte_order=call.byte_order)


def save_model_set(
    call: Call, models: ModelSet, extension: str | None, *, cloned: bool = False
) -> None:
    """As `save_models`, but what belongs to no -H file joins one, or else goes in `newMacros`.

    A model keeps a file of its own under KEEPDISTINCT, or if nothing else needs a home. Once
    models are `cloned`, HTK writes `newMacros` even if it is empty.
    """
    config, masters = call.config.scope("HMODEL"), _macro_files(call)
    homes = {name: path for name, path in models.files.items() if path in masters}
    orphans = [name for name in definitions_in(models) if name not in homes]
    with_models = (path for name, path in homes.items() if name.type == "h")
    default = next(with_models, masters[-1] if masters else config.text("ORPHANMACFILE", _GATHERED))
    if config.flag("KEEPDISTINCT", False) or (len(orphans) == 1 and not cloned):
        own_extension = call.options.text("x", None) if extension is None else extension
        own = {n: derived_name(n.name, "", own_extension) for n in orphans if n.type == "h"}
    else:
        own = {}
    homes |= {name: default for name in orphans if name not in own}
    if cloned:
        homes[Reference("o", default)] = default
    save_models(call, replace(models, files=homes | own))


def definitions_in(models: ModelSet) -> list[Reference]:
    floors = map(floor_name, range(0 if models.variance_floor is None else models.stream_count))
    weights = (Reference("w", name) for name in models.named_weights)
    return [*floors, *weights, *models.macros, *(Reference("h", name) for name in models.models)]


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


def _without_redefined(files: Mapping[str, ModelFile]) -> Mapping[str, ModelFile]:
    """As in HTK, the last definition of a model counts."""
    left = Counter(m.name for file in files.values() for m in file.macros if m.type == "h")
    if not (repeated := [name for name, count in left.items() if count > 1]):
        return files
    logging.getLogger("htkpy").warning(
        "%s: the last of several definitions is used for %s", some_of(files), some_of(repeated)
    )

    def counts(macro: Macro) -> bool:
        left[macro.name] -= macro.type == "h"
        return macro.type != "h" or not left[macro.name]

    return {path: ModelFile(tuple(filter(counts, file.macros))) for path, file in files.items()}


def _as_own_file(file: ModelFile, path: str, name: str) -> ModelFile:
    """The file of the model `name`. A copy of a prototype need not have its header changed."""
    if name in (names := _model_names(file)):
        return file
    if len(names) != 1:
        raise FormatError(
            path, f"expected the model '{name}', found {counted(len(names), 'other')}"
        )
    return ModelFile(tuple(m._replace(name=name) if m.type == "h" else m for m in file.macros))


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
