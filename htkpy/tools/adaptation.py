"""Speaker adaptation for HERest, HVite and HDecode: using transforms, and estimating them."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Protocol, TypeVar

import numpy as np

from htkpy._types import Floats
from htkpy.acoustic.acoustics import Acoustics
from htkpy.corpus.skips import report_skips
from htkpy.data.definitions import Macro, ModelFile, Reference
from htkpy.decode.forward_backward import forward_backward
from htkpy.decode.graph.state_graph import StateGraph
from htkpy.decode.pruning import NoPathError, Pruning
from htkpy.errors import HtkpyError, NotFiniteError, UnsupportedError, counted, naming, some_of
from htkpy.features.coding.masks import masked_name
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.script import ScriptEntry
from htkpy.hmm.occupancy import component_occupancies
from htkpy.hmm.packing import Space, seen_through
from htkpy.tools.call import Call, base_name, derived_name
from htkpy.tools.speech_options import loader_for
from htkpy.tools.transform_files import TransformFiles, plan_of
from htkpy.train.adapt.estimation import Estimator, Scheme
from htkpy.train.adapt.transforms import Transform, adapted, transformed_space
from htkpy.train.statistics import Statistics, transcript_graph

_Spoken = tuple[ScriptEntry, Sequence[str]]
"""A file, and the names of the models that it says."""
_Outcome = tuple[float, int] | str
"""An utterance's log likelihood and frames, or why it was skipped."""


class _Recognised(Protocol):
    @property
    def models(self) -> Sequence[str]: ...


_Result = TypeVar("_Result", bound=_Recognised)


class SpeakerTransforms:
    """The transforms that the files `names` need. Threads may share it."""

    def __init__(self, call: Call, acoustics: Acoustics, names: Sequence[str]) -> None:
        options, self.acoustics = call.options, acoustics
        self.loader = loader_for(call)
        self.mask = options.text("h", "*.%%%")
        folders = options.each("J")
        self.files = TransformFiles.of(call, acoustics.models)
        self.inputs: dict[str, str] = {}
        """The name of each file's input transform."""
        self.parents: dict[str, str] = {}
        self.transforms: dict[str | None, Transform] = {}
        if {"HERest": "a", "HDecode": "m"}.get(call.name, "k") in options:
            extension = next((values[1] for values in folders if len(values) > 1), None)
            self.inputs = self._load(names, call.config.text("INXFORMMASK", self.mask), extension)
        if "E" in options:
            folder, *rest = options.values("E")
            mask = call.config.text("PAXFORMMASK", self.mask)
            self.parents = self._load(names, mask, next(iter(rest), None), folder)
        self.latest: Acoustics | None = None
        """In incremental adaptation, what takes the place of the input transform."""
        self._speakers: dict[str | None, Acoustics] = {}
        self._spaces: dict[str | None, Space] = {}

    def speaker(self, name: str) -> Acoustics:
        """The models under the input transform of the file `name`."""
        if self.latest:
            return self.latest
        key = self.inputs.get(name)
        if (speaker := self._speakers.get(key)) is None:
            with naming(key or name):
                speaker = adapted(self.acoustics, self.transforms.get(key))
            self._speakers = {key: speaker}  # a speaker's files mostly come together
        return speaker

    def accumulate(
        self, name: str, statistics: Statistics, graph: StateGraph, frames: Floats, pruning: Pruning
    ) -> float:
        """Align under the input transform, and add the frames as the parent transform has them."""
        key = self.parents.get(name)
        if (space := self._spaces.get(key)) is None:
            link = transform = self.transforms.get(key)
            while link is not None:
                if link.kind != "CMLLR":
                    raise UnsupportedError(f"adaptive training needs CMLLR; {key} is {link.kind}")
                link = link.parent
            self._spaces = {key: (space := transformed_space(self.acoustics, transform))}
        speaker = self.speaker(name)
        scorer = speaker.emissions(frames).scorer()
        posteriors = forward_backward(graph, scorer, len(frames), pruning)
        for seen in seen_through(space, frames, statistics.add_states(scorer, posteriors.states)):
            statistics.add_frames(*seen)
        statistics.add_path(graph, posteriors, len(frames))
        return posteriors.log_likelihood

    def estimate(self, call: Call, pruning: Pruning, utterances: Sequence[_Spoken]) -> None:
        """Estimate and save a transform for each speaker. Their files may come in any order."""
        config, training = call.config.scope("HADAPT", "HMODEL"), call.name == "HERest"
        if training and (others := set(call.options.text("u", "a")) - {"a"}):
            raise HtkpyError(f"-u a cannot be combined with {''.join(sorted(others))}")
        plan = plan_of(config, self.files)
        folder, extension = (*call.options.values("K"), None, None)[:2]
        speakers: dict[str, list[_Spoken]] = {}
        for utterance in utterances:
            name = _transform_name(utterance[0].name, self.mask, extension)
            speakers.setdefault(name, []).append(utterance)
        limit = (call.options.integer("l", 0) if training else 0) or None
        work = [files[:limit] for files in speakers.values()]
        results = call.executor.map(_estimate, (self, plan.scheme, pruning), work, 1)
        macros, outcomes, unadapted = list[Macro](), list[_Outcome](), list[str]()
        for name, files, (transform, found) in zip(speakers, work, results, strict=True):
            for (entry, _), outcome in zip(files, found, strict=True) if training else ():
                label = derived_name(entry.name, "", call.options.text("X", "lab"))
                call.trace(f" Processing Data: {base_name(entry.name)}; Label {label}")
                if not isinstance(outcome, str):
                    call.trace(f" Utterance prob per frame = {outcome[0] / outcome[1]:e}")
            speaker = name.removesuffix(f".{extension}")
            call.trace(f"Generating transform {speaker} ({len(macros) + 1})")
            parent = self.parents.get(files[0][0].name)
            own = self.acoustics.models.options.parent_transform
            body = plan.definition(transform, Reference("a", parent) if parent else own)
            macros.append(Macro("a", name, body))
            outcomes += found
            unadapted += [] if len(transform.matrices) else [name]
        report_skips([outcome for outcome in outcomes if isinstance(outcome, str)], len(outcomes))
        if unadapted:
            cause = f"having under SPLITTHRESH = {plan.scheme.min_frames:g} frames"
            who = counted(len(unadapted), "speaker")
            call.warn(f"{who} not adapted, {cause}: {some_of(unadapted)}")
        binary = "B" in call.options or config.flag("SAVEBINARY", False)
        if config.flag("KEEPXFORMDISTINCT", True):
            outputs = {f"{folder or '.'}/{macro.name}": [macro] for macro in macros}
        else:
            name = call.options.text("z", "TMF") if training else "TMF"
            outputs = {derived_name(name, folder, None): macros}
        for path, content in outputs.items():
            write_model_file(path, ModelFile(tuple(content)), binary=binary, style=call.style)
        if training:
            total, frames = np.sum([o for o in outcomes if not isinstance(o, str)], axis=0)
            average = f"average log prob per frame = {total / frames:e} ({frames:.0f} frames)"
            call.trace(f"Reestimation complete - {average}")

    def incrementally(
        self, call: Call, pruning: Pruning, files: Sequence[ScriptEntry], results: Iterator[_Result]
    ) -> Iterator[_Result]:
        """Pass on `results`, each of which must decode its file only when it is asked for.

        After every -j files, the transform is estimated from all that the speaker has said so far.
        """
        scheme = plan_of(call.config.scope("HADAPT", "HMODEL"), self.files).scheme
        every, numbered = call.options.integer("j", 1), enumerate(files, 1)
        for _, own in groupby(numbered, lambda pair: masked_name(self.mask, pair[1].name)):
            estimator = None
            for number, entry in own:
                estimator = estimator or self.estimator(entry, scheme)
                self.add(estimator, pruning, entry, (result := next(results)).models)
                if number % every == 0 and (transform := estimator.transform()).choices.max() >= 0:
                    self.latest = adapted(self.acoustics, transform)
                yield result
            self.latest = None

    def estimator(self, entry: ScriptEntry, scheme: Scheme) -> Estimator:
        return Estimator(self.acoustics, scheme, self.transforms.get(self.parents.get(entry.name)))

    def add(
        self, estimator: Estimator, pruning: Pruning, entry: ScriptEntry, names: Sequence[str]
    ) -> _Outcome:
        frames = self.loader.features(entry, self.acoustics.models.kind).frames
        speaker = self.speaker(entry.name)
        try:
            with naming(entry.name):
                if not (names and len(frames)):
                    raise NoPathError("it has no labels or no frames")
                graph = transcript_graph(self.acoustics, list(names))
                scorer = speaker.emissions(frames).scorer()
                posteriors = forward_backward(graph, scorer, len(frames), pruning)
        except (NoPathError, NotFiniteError) as error:
            return str(error)
        estimator.add(frames, component_occupancies(scorer, posteriors.states))
        return posteriors.log_likelihood, len(frames)

    def _load(
        self, names: Sequence[str], mask: str, extension: str | None, *first: str
    ) -> dict[str, str]:
        chosen = {name: _transform_name(name, mask, extension) for name in names}
        for name in dict.fromkeys(chosen.values()):
            self.transforms[name] = self.files.transform(name, first)
        return chosen


def _transform_name(name: str, mask: str, extension: str | None) -> str:
    speaker = masked_name(mask, name)
    return f"{speaker}.{extension}" if extension else speaker


def _estimate(
    job: tuple[SpeakerTransforms, Scheme, Pruning], files: Sequence[_Spoken]
) -> tuple[Transform, list[_Outcome]]:
    adaptation, scheme, pruning = job
    estimator = adaptation.estimator(files[0][0], scheme)
    outcomes = [adaptation.add(estimator, pruning, *utterance) for utterance in files]
    return estimator.transform(), outcomes
