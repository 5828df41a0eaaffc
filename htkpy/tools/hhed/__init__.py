"""HHEd: edits, ties and clusters a model set by a script."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from htkpy.data.models import ModelSet
from htkpy.errors import counted, naming, some_of
from htkpy.formats.htk.mlf import collector_paused
from htkpy.hmm.parts import EditableModels
from htkpy.tools.call import Call, Tool
from htkpy.tools.hhed import clustering, edits  # noqa: F401 (they define the commands)
from htkpy.tools.hhed.script import COMMANDS, Statement, read_script
from htkpy.tools.hhed.session import Session
from htkpy.tools.model_files import (
    MODEL_INPUT,
    MODEL_OUTPUT,
    definitions_in,
    load_models,
    save_model_set,
    save_models,
)
from htkpy.tools.options import Option, Options

_OPTIONS = (
    Option("o", "s", "Set the extension of the new model files, with KEEPDISTINCT"),
    Option("w", "s", "Save everything in this one file"),
    Option("z", "", "Drop the logical names of the model list"),
    Option("Q", "", "List the edit commands"),
    *MODEL_INPUT,
    *MODEL_OUTPUT,
)


@collector_paused()
def _run(call: Call) -> None:
    if "Q" in call.options:
        for _, command in sorted(COMMANDS.items()):
            call.print(f"{command.usage:<21} {command.run.__doc__}")
        if not call.arguments:
            return
    script, model_list = call.split_arguments("an edit script", "a model list")
    steps = read_script(script)
    models = load_models(call, model_list)
    if "z" in call.options:
        models = replace(models, logical={name: name for name in models.models})
    session = Session(call, EditableModels(models))
    session.trace("HHEd", _summary(session.models))
    _edit(session, script, steps)
    if idle := session.idle_questions:
        dropped = counted(len(idle), "question")
        call.warn(f"{script}: left out {dropped} true of no model: {some_of(idle, 5)}")
    if session.saves_models:
        session.trace("\nSaving new HMM files ...")
        _save(call, session.models.model_set(), any(step.name == "CL" for step in steps))
    session.write_outputs()
    session.trace("Edit Complete")


def _edit(session: Session, script: str, steps: Sequence[Statement]) -> None:
    for name, block in groupby(steps, key=lambda step: step.name):
        session.narrow_limit = session.mixtures = None
        for step in block:
            session.place = f"{script}:{step.line}"
            if name != "QS":
                session.trace(f"\n{_shown(step)}")
            with naming(f"{session.place}: {name}"):
                COMMANDS[name].run(session, *step.values)
        if name != "TR":
            session.block_trace = None


def _shown(step: Statement) -> str:
    words = (
        "{}" if isinstance(value, tuple) else f"{value:.2f}" if type(value) is float else str(value)
        for value in step.values
        if value not in (None, "")
    )
    return " ".join([step.name, *words])


def _summary(models: EditableModels) -> str:
    states = max(len(hmm.states) for hmm in models.hmms) + 2
    mixes = max(len(mixture.weights) for mixture in models.mixtures)
    counts = f"{len(models.logical)}/{len(models.hmms)}"
    return f" {counts} Models Loaded [{states} states max, {mixes} mixes max]"


def _save(call: Call, models: ModelSet, cloned: bool) -> None:
    if single := call.options.text("w", None):
        if "M" not in call.options:
            folder = ("M", [str(Path(single).parent)])
            call = replace(call, options=Options([*call.options.given, folder]))
        save_models(call, replace(models, files=dict.fromkeys(definitions_in(models), single)))
    else:
        save_model_set(call, models, call.options.text("o", None), cloned=cloned)


HHED = Tool("edCmdFile hmmList", _OPTIONS, _run)
