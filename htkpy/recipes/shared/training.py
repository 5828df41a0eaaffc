"""The steps of HTK's training recipe, for use inside a stage."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from htkpy._shipped_files import render
from htkpy._types import Floats
from htkpy.corpus.corpus import Utterance
from htkpy.data.labels import Transcription
from htkpy.data.models import ModelSet
from htkpy.formats.htk.dictionary import read_model_list, write_model_list
from htkpy.formats.htk.mlf import MasterLabelFile, write_mlf
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.text import write_text
from htkpy.hmm.assembly import assemble_models
from htkpy.hmm.disassembly import model_file
from htkpy.hmm.topology import flat_models
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.stages import Step

TRAINING_BEAM = ("-t", 250.0, 150.0, 1000.0)


class Trainer:
    """Takes a model set through numbered folders, `hmm0`, `hmm1` and so on, under `folder`.

    `data` is the utterances to train on, or a script file of their features.
    """

    def __init__(
        self, step: Step, folder: Path, features: FeatureFiles, data: Iterable[Utterance] | Path
    ) -> None:
        self.step, self.folder, self.features = step, folder, features
        self.script = (
            data if isinstance(data, Path) else features.script(folder / "train.scp", data)
        )
        self.frames = 0
        """Those that the last pass used."""
        self.likelihoods: list[float] = []
        """The average log likelihood a frame before each pass."""
        self._folders = 0
        self.models = self.model_list = Path()

    def flat_start(self, transitions: Mapping[str, Floats], variance_floor: float = 0.01) -> None:
        """Begin with models whose states all have the data's mean and variance."""
        features, prototype, flat = self.features, self.folder / "proto", self.next_folder()
        write_text(prototype, render("proto.j2", kind=features.kind, width=features.width))
        data = "-C", features.config, "-S", self.script
        self.step.tool("HCompV", *data, "-f", variance_floor, "-m", "-M", flat, prototype)
        one = assemble_models({name: read_model_file(flat / name) for name in ("proto", "vFloors")})
        self.save(
            flat_models(transitions, one.kind, one.means[0], one.variances[0], one.variance_floor)
        )

    def reestimate(self, labels: Path, passes: int, *options: str | float | Path) -> None:
        for _ in range(passes):
            folder = self.next_folder()
            printed = self.step.tool(
                *("HERest", "-T", 1, "-C", self.features.config, "-S", self.script, "-I", labels),
                *(*TRAINING_BEAM, *options, "-H", self.models, "-M", folder, self.model_list),
            )
            self.models = folder / self.models.name
            for frames in re.findall(r"total frames seen += (\S+)", printed):
                self.frames = round(float(frames))
            self.likelihoods += map(
                float, re.findall(r"average log prob per frame = (\S+)", printed)
            )

    def edit(self, script: str, *options: str) -> None:
        """Run HHEd with the text `script`."""
        folder = self.next_folder()
        write_text(path := folder / "edit.hed", script)
        self.step.tool("HHEd", *options, "-H", self.models, "-M", folder, path, self.model_list)
        self.models = folder / self.models.name

    def load(self) -> ModelSet:
        return load_model_set(self.models, self.model_list)

    def save(self, models: ModelSet, folder: Path | None = None) -> None:
        """Go on from `models`, which are written to `folder` or to the next numbered one."""
        folder = folder or self.next_folder()
        self.models, self.model_list = folder / "hmmdefs", folder / "hmmlist"
        write_model_file(self.models, model_file(models))
        write_model_list(self.model_list, models.logical)

    def next_folder(self) -> Path:
        folder = self.folder / f"hmm{self._folders}"
        folder.mkdir(parents=True, exist_ok=True)
        self._folders += 1
        return folder


def load_model_set(models: Path, model_list: Path) -> ModelSet:
    return assemble_models({str(models): read_model_file(models)}, read_model_list(model_list))


def write_names(path: Path, utterances: Mapping[str, Sequence[str]]) -> Path:
    """Write a master label file with no times, and return its path."""
    labels = {name: Transcription.from_names(names) for name, names in utterances.items()}
    write_mlf(path, MasterLabelFile.from_utterances(labels))
    return path


def expand_transcripts(
    step: Step, words: Path, dictionary: Path, target: Path, *, pauses: bool
) -> Path:
    """Write the phones of a master label file of `words` to `target`, and return that."""
    script = target.with_suffix(".led")
    write_text(script, render("expand.led.j2", pauses=pauses))
    step.tool("HLEd", "-l", "*", "-d", dictionary, "-i", target, script, words)
    return target
