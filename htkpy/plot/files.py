"""Chooses the picture for a file, and gathers what it shows."""

from pathlib import Path

from htkpy.data.definitions import GeneralState, ModelDefinition, Reference, StateDefinition
from htkpy.data.signals import Features
from htkpy.data.tiers import Tier
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError, counted, naming, some_of, suggestion
from htkpy.formats.conversion import Conversion, load_labels
from htkpy.formats.detection import format_of
from htkpy.formats.files import stem_of
from htkpy.formats.fitting import as_frames
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.label_sources import as_tiers
from htkpy.plot.pictures import plot_speech, plot_topology


def plot_file(
    source: Path,
    target: Path,
    how: Conversion,
    labels: list[Path],
    name: str | None,
    span: tuple[float, float | None],
) -> None:
    """`name` picks a model, or an utterance among the labels."""
    form = format_of(source, how.source_format)
    if form.kind == "models":
        _plot_model(source, target, name)
        return
    if form.kind not in ("audio", "features", "labels"):
        cause = f"expected audio, features, labels or models, found {form.title}"
        raise HtkpyError(f"{source}: {cause}")
    speech = None if form.kind == "labels" else form.read(source, **form.accepted(how.reading))
    if form.shape == "array" and speech is not None:
        with naming(source):
            speech = Features(as_frames(speech))
    files = [source, *labels] if speech is None else labels
    tiers = [tier for file in files for tier in _tiers(file, name, stem_of(source), how)]
    plot_speech(target, name or source.name, speech, tiers, *span)


def _tiers(file: Path, name: str | None, stem: str, how: Conversion) -> tuple[Tier, ...]:
    utterances = load_labels(file, Conversion(reading=how.reading))
    wanted = canonical(name or stem)
    if wanted not in utterances and len(utterances) != 1:
        cause = f"has no utterance '{wanted}'. Pick one of {some_of(utterances)} with --name."
        raise HtkpyError(f"{file}: {cause}")
    labels = utterances[wanted] if wanted in utterances else next(iter(utterances.values()))
    with naming(file):
        return as_tiers(labels).tiers


def _plot_model(source: Path, target: Path, name: str | None) -> None:
    macros = {Reference(m.type, m.name): m.body for m in read_model_file(source).macros}
    models = {key.name: body for key, body in macros.items() if isinstance(body, ModelDefinition)}
    if not models:
        raise HtkpyError(f"{source}: defines no models")
    if name is None and len(models) > 1:
        raise HtkpyError(f"{source}: pick a model with --name: {some_of(models, 8)}")
    if (name := canonical(name or next(iter(models)))) not in models:
        raise HtkpyError(f"{source}: has no model '{name}'.{suggestion(name, models)}")
    states, transitions = models[name][:2]
    if isinstance(transitions, Reference):
        if transitions not in macros:
            raise HtkpyError(
                f"{source}: does not define ~t \"{transitions.name}\", which '{name}' uses"
            )
        transitions = macros[transitions]  # type: ignore[assignment]
    notes = [
        f"{state.name}\n{_size(macros.get(state))}"
        if isinstance(state, Reference)
        else _size(state)
        for state in states
    ]
    plot_topology(target, name, transitions, notes)  # type: ignore[arg-type]


def _size(state: object) -> str:
    if isinstance(state, GeneralState):
        return counted(len(state.streams), "stream")
    return counted(state.size, "Gaussian") if isinstance(state, StateDefinition) else ""
