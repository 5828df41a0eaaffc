"""`HERest -u s`: estimates semi-tied transforms or HLDA, and saves them beside the models."""

from dataclasses import replace
from typing import NamedTuple

from htkpy._types import Ints
from htkpy.data.definitions import (
    AdaptationTransform,
    BaseClasses,
    InputTransform,
    Macro,
    ModelFile,
    Reference,
    TransformSet,
)
from htkpy.data.models import ModelSet
from htkpy.errors import HtkpyError
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.hmm.editing import project
from htkpy.hmm.parts import EditableModels
from htkpy.tools.call import Call, derived_name
from htkpy.tools.transform_files import (
    TransformFiles,
    base_classes_of,
    block_sizes_of,
    class_assignment,
    linear_definition,
)
from htkpy.train.semi_tied import SemiTying, check_semi_tying, semi_tie
from htkpy.train.statistics import Statistics


class SemiTiedPlan(NamedTuple):
    how: SemiTying
    base_classes: BaseClasses | Reference
    class_count: int
    classes: Ints
    name: str
    as_input: bool
    binary: bool

    @classmethod
    def of(cls, call: Call, models: ModelSet) -> "SemiTiedPlan":
        config, files = call.config.scope("HADAPT"), TransformFiles.of(call, models)
        how = SemiTying(
            rounds=config.integer("MAXSEMITIEDITER", 10),
            iterations=config.integer("MAXXFORMITER", 10),
            floor=config.number("SEMITIEDFLOOR", 0.1) * config.flag("SEMITIEDVFLOOR", True),
            block_sizes=block_sizes_of(config, models.vector_size),
            nuisance_size=config.integer("NUMNUISANCEDIM", 0),
            by_fisher_ratio=config.flag("INITNUISANCEFR", True),
        )
        definition = files.require(stated := base_classes_of(config, files))
        check_semi_tying(models, classes := files.classes(definition), how)
        if (as_input := config.flag("SEMITIED2INPUTXFORM", False)) and (classes != 0).any():
            raise HtkpyError("SEMITIED2INPUTXFORM needs one base class of all Gaussians")
        name, binary = (
            config.text("SEMITIEDMACRO", "SEMITIED"),
            config.flag("SAVESEMITIEDBINARY", False),
        )
        return cls(how, stated, len(definition.classes), classes, name, as_input, binary)

    def apply(self, call: Call, models: ModelSet, statistics: Statistics) -> ModelSet:
        """Saves the transform, in the folder of -K."""
        models = semi_tie(models, statistics, self.classes, self.how)
        if self.as_input:
            project(editable := EditableModels(models))
            models = editable.model_set()
            assert isinstance(models.options.input_transform, InputTransform)
            macro = Macro("j", self.name, models.options.input_transform)
        else:
            macro = Macro("a", self.name, self._definition(models))
            options = replace(models.options, parent_transform=Reference("a", self.name))
            models = replace(models, options=options)
        path = derived_name(self.name, call.options.text("K", None), None)
        write_model_file(path, ModelFile((macro,)), binary=self.binary, style=call.style)
        return models

    def _definition(self, models: ModelSet) -> AdaptationTransform:
        assert models.semi_tied
        matrices, choices, floors = models.semi_tied
        assert floors is not None
        linear = tuple(
            linear_definition(matrix, "MLLRCOV", self.how.block_sizes)._replace(
                variance_floor=floor
            )
            for matrix, floor in zip(matrices, floors, strict=True)
        )
        assignment = class_assignment(choices, self.classes, self.class_count)
        return AdaptationTransform(self.base_classes, TransformSet("SEMIT", linear), assignment)
