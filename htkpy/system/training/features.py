"""The stage that computes features. Files hold the static cepstra; the rest is added on loading."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

from htkpy._shipped_files import render
from htkpy._types import Floats
from htkpy.acoustic.model import FeatureExtractor
from htkpy.corpus.corpus import Utterance
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.errors import naming
from htkpy.features.sphinx import SphinxFrontEnd
from htkpy.formats.audio import audio_info
from htkpy.formats.htk.config import read_config
from htkpy.formats.htk.parameters import read_features, write_parameters
from htkpy.formats.htk.script import write_script
from htkpy.formats.text import write_text
from htkpy.system.front_end import HtkExtractor
from htkpy.system.manifest import SPHINX_ARGUMENTS
from htkpy.system.sphinx import SphinxExtractor
from htkpy.system.training.settings import FeatureSettings
from htkpy.system.training.stages import Product, Run, Step

PERIOD = 100_000
"""Ticks between frames: 10 ms, as in Sphinx's alignments."""

_SPHINX_STATICS = {
    "transform": "dct",
    "lifter": "22",
    "remove_noise": "yes",
    "cmn": "batch",  # PocketSphinx knows no speakers, so each utterance loses its own mean.
    "feat": "1s_c",
    "svspec": "1-12,0",  # The trainer takes c0 last.
}
_WIDE_BAND = {"samprate": "16000", "lowerf": "130", "upperf": "6800", "nfilt": "25"}
_TELEPHONE = {"samprate": "8000", "lowerf": "200", "upperf": "3500", "nfilt": "20"}


class FeatureFolder(Product, frozen=True):
    """An HTK feature file for each utterance."""

    folder: Path

    def path(self, utterance: Utterance) -> Path:
        return self.folder / f"mfc/{utterance.id}.mfc"

    def statics(self, utterance: Utterance) -> Floats:
        return read_features(self.path(utterance)).frames

    def fill(self, step: Step, front_end: Callable[[Audio], Features]) -> None:
        """Write the file of every utterance of the corpus."""
        list(step.executor.map(_extract, (self, front_end), step.corpus.utterances))


class FeatureFiles(FeatureFolder, frozen=True):
    """The features of a recogniser."""

    kind: str
    width: int
    rate: int
    """Of the audio, in Hz."""
    sphinx: bool = False
    """Whether they are Sphinx's cepstra, with a `feat.params` in place of `coding`."""

    @property
    def config(self) -> Path:
        """For the tools that load these files."""
        return self.folder / "config"

    @property
    def coding(self) -> Path:
        """The configuration that made them from audio."""
        return self.folder / "coding.config"

    def front_end(self, utterance_means: bool = False) -> FeatureExtractor:
        """What gives the same static features, less each utterance's mean if that is asked."""
        if self.sphinx:
            return SphinxExtractor.read(self.folder / SPHINX_ARGUMENTS)
        statics = f"{ParameterKind.parse(self.kind).minus('DATZ')}{'_Z' * utterance_means}"
        return HtkExtractor(read_config(self.coding), ParameterKind.parse(statics), self.rate)

    def frame_count(self, utterances: Iterable[Utterance]) -> int:
        """By the sizes of the files, whose headers take 12 bytes."""
        values = self.width // (1 + sum(map(ParameterKind.parse(self.kind).has, "DAT")))
        return sum((self.path(u).stat().st_size - 12) // (4 * values) for u in utterances)

    def script(self, path: Path, utterances: Iterable[Utterance]) -> Path:
        """Write a script file of these utterances' features, and return its path."""
        write_script(path, map(self.path, utterances))
        return path


def features_for(run: Run, settings: FeatureSettings) -> FeatureFiles:
    return run.shared_stage("features", _htk_features, settings)


def sphinx_features(step: Step) -> FeatureFiles:
    """For a system that PocketSphinx is to run."""
    files = FeatureFiles(step.folder, "MFCC_0_D_A_Z", 39, _rate(step), sphinx=True)
    band = _WIDE_BAND if files.rate >= 16000 else _TELEPHONE
    SphinxExtractor(SphinxFrontEnd.from_arguments(_SPHINX_STATICS | band)).write(step.folder)
    files.fill(step, partial(_as_htk_cepstra, files.front_end()))
    return files


def _htk_features(step: Step, settings: FeatureSettings) -> FeatureFiles:
    """In a recipe HCopy computes them, so that its line is logged and real HTK can run it."""
    kind = ParameterKind.parse(settings.kind)
    width = (settings.cepstra + kind.has("0") + kind.has("E")) * (1 + sum(map(kind.has, "DAT")))
    files = FeatureFiles(step.folder, settings.kind, width, _rate(step))
    coding = render("coding.config.j2", kind=kind.minus("DATZ"), period=PERIOD, s=settings)
    write_text(files.coding, coding)
    write_text(files.config, f"TARGETKIND = {settings.kind}\n")
    if step.run.tools:
        script = step.folder / "coding.scp"
        write_script(script, ((_source(u), files.path(u)) for u in step.corpus.utterances))
        (step.folder / "mfc").mkdir(exist_ok=True)
        step.tool("HCopy", "-C", files.coding, "-S", script)
    else:
        files.fill(step, files.front_end().features)
    return files


def _as_htk_cepstra(front_end: FeatureExtractor, audio: Audio) -> Features:
    return Features(front_end.features(audio).frames, ParameterKind.parse("MFCC_0"), PERIOD)


def _rate(step: Step) -> int:
    return audio_info(step.corpus.train[0].audio).rate


def _extract(job: tuple[FeatureFolder, Callable[[Audio], Features]], utterance: Utterance) -> None:
    (files, front_end), audio = job, utterance.read_audio()
    with naming(utterance.audio):
        features = front_end(audio)
    write_parameters(files.path(utterance), features)


def _source(utterance: Utterance) -> str:
    """As a script file names it, with its first and last sample unless it is the whole file."""
    if utterance.span is None:
        return str(utterance.audio)
    (samples, rate, _), (start, end) = audio_info(utterance.audio), utterance.span
    last = (samples if end < 0 else min(round(end * rate), samples)) - 1
    return f"{utterance.id}={utterance.audio}[{round(start * rate)},{last}]"
