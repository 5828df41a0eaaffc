"""The stage that computes features. Files hold the static cepstra; the rest is added on loading."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import msgspec

from htkpy._shipped_files import render
from htkpy._types import Floats
from htkpy.corpus.corpus import Utterance
from htkpy.data.signals import ParameterKind
from htkpy.formats.htk.parameters import read_features
from htkpy.formats.htk.script import write_script
from htkpy.formats.text import write_text
from htkpy.recipes.settings import Count, Positive, Settings
from htkpy.recipes.shared.utterance_audio import sample_span
from htkpy.recipes.stages import Product, Run, Step

PERIOD = 100_000
"""Ticks between frames: 10 ms, as in Sphinx's alignments."""


class FeatureSettings(Settings, frozen=True):
    kind: Annotated[str, msgspec.Meta(pattern=r"^MFCC(_[0EDATZ])*$")]
    window_ms: Positive
    hamming: bool
    channels: Count
    cepstra: Count


class FeatureFiles(Product, frozen=True):
    folder: Path
    config: Path
    """For the tools that load these files."""
    kind: str
    width: int
    sphinx: bool = False
    """Whether they are Sphinx's cepstra, with a `feat.params` in place of `coding`."""

    @property
    def coding(self) -> Path:
        """The configuration that made them from audio."""
        return self.folder / "coding.config"

    def path(self, utterance: Utterance) -> Path:
        return self.folder / f"mfc/{utterance.id}.mfc"

    def statics(self, utterance: Utterance) -> Floats:
        return read_features(self.path(utterance)).frames

    def frame_count(self, utterances: Iterable[Utterance]) -> int:
        """By the sizes of the files, whose headers take 12 bytes."""
        values = self.width // (1 + sum(map(ParameterKind.parse(self.kind).has, "DAT")))
        return sum((self.path(u).stat().st_size - 12) // (4 * values) for u in utterances)

    def script(self, path: Path, utterances: Iterable[Utterance]) -> Path:
        """Write a script file of these utterances' features, and return its path."""
        write_script(path, map(self.path, utterances))
        return path


def features_for(run: Run, settings: FeatureSettings) -> FeatureFiles:
    """Experiments with the same settings share one stage."""
    return run.stage(run.shared_name("features", settings), _compute, settings)


def _compute(step: Step, settings: FeatureSettings) -> FeatureFiles:
    kind = ParameterKind.parse(settings.kind)
    width = (settings.cepstra + kind.has("0") + kind.has("E")) * (1 + sum(map(kind.has, "DAT")))
    files = FeatureFiles(step.folder, step.folder / "config", settings.kind, width)
    coding, script = files.coding, step.folder / "coding.scp"
    write_text(
        coding, render("coding.config.j2", kind=kind.minus("DATZ"), period=PERIOD, s=settings)
    )
    write_text(files.config, f"TARGETKIND = {settings.kind}\n")
    write_script(script, ((_source(u), files.path(u)) for u in step.corpus.utterances))
    (step.folder / "mfc").mkdir(exist_ok=True)
    step.tool("HCopy", "-C", coding, "-S", script)
    return files


def _source(utterance: Utterance) -> str:
    span = sample_span(utterance)
    return (
        f"{utterance.id}={utterance.audio}[{span[0]},{span[1]}]" if span else str(utterance.audio)
    )
