"""The steps of HTK's tutorial before contexts: a flat start, monophones and more Gaussians."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import msgspec

from htkpy._shipped_files import render
from htkpy._types import Floats
from htkpy.corpus.corpus import Utterance
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.models import ModelSet
from htkpy.data.ngram import END, START
from htkpy.formats.htk.dictionary import (
    read_dictionary,
    read_model_list,
    write_dictionary,
    write_model_list,
)
from htkpy.formats.htk.mlf import read_mlf
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.text import write_text
from htkpy.hmm.assembly import assemble_models
from htkpy.hmm.disassembly import model_file
from htkpy.hmm.topology import add_short_pause, flat_models, left_to_right
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE, with_short_pauses
from htkpy.recipes.shared.recognition import HviteFiles, write_names
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.settings import Count, PositiveShare, Settings
from htkpy.system.training.stages import Product, Step
from htkpy.system.training.tuning import Transcripts

TRAINING_BEAM = ("-t", 250.0, 150.0, 1000.0)
# Every model is updated, however rare: a tied state has data from the models that share it.
_UPDATE = ("-m", 0, "-w", 2.0)


class ToolTrainer:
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


def phone_dictionary(phones: Iterable[str]) -> Dictionary:
    """Each phone as a word, and silence as the sentence marks."""
    marks = [(mark, Pronunciation((SILENCE,), "")) for mark in (START, END)]
    return Dictionary([*marks, *((phone, Pronunciation((phone,))) for phone in phones)])


def expand_transcripts(
    step: Step, words: Path, dictionary: Path, target: Path, *, pauses: bool
) -> Path:
    """Write the phones of a master label file of `words` to `target`, and return that."""
    script = target.with_suffix(".led")
    write_text(script, render("expand.led.j2", pauses=pauses))
    step.tool("HLEd", "-l", "*", "-d", dictionary, "-i", target, script, words)
    return target


class TutorialSettings(Settings, frozen=True):
    variance_floor: PositiveShare
    passes: Count
    ladder: tuple[Count, ...]


class PhoneSystem(Product, frozen=True):
    """A model set, with what is needed to decode with it or to go on training it."""

    name: str
    """monophones, triphones, tree or data-driven."""
    system: HviteFiles
    script: Path
    labels: Path
    """The training utterances as names of these models."""
    states: int
    gaussians: int
    """In each state."""
    frames: int
    likelihood: float
    """A frame's average log likelihood before the last pass."""
    earlier_seconds: float = 0.0
    """The time of the stages that led here."""
    statistics: Path | None = None
    trees: Path | None = None
    seen: Path | None = None
    """The list of the triphones of the training labels."""
    questions: str = ""
    """Where the trees' questions came from: phonetic or clustered."""

    @property
    def total_seconds(self) -> float:
        return self.earlier_seconds + self.seconds

    def trainer(self, step: Step, folder: Path) -> ToolTrainer:
        trainer = ToolTrainer(step, folder, self.system.features, self.script)
        trainer.models, trainer.model_list = self.system.models, self.system.model_list
        return trainer

    def after(self, trainer: ToolTrainer, **changes: object) -> "PhoneSystem":
        """This, with the trainer's latest models."""
        system = msgspec.structs.replace(
            self.system, models=trainer.models, model_list=trainer.model_list
        )
        progress = {"frames": trainer.frames, "likelihood": trainer.likelihoods[-1]}
        return msgspec.structs.replace(
            self, system=system, earlier_seconds=self.total_seconds, **progress, **changes
        )


def train_monophones(
    step: Step,
    features: FeatureFiles,
    dictionary: Path,
    transcripts: Transcripts,
    settings: TutorialSettings,
) -> PhoneSystem:
    """From a flat start, with a realignment that picks each word's pronunciation.

    `dictionary` has neither pauses nor sentence marks. Utterances that cannot be aligned are left
    out from then on.
    """
    folder, lexicon = step.folder / "monophones", read_dictionary(dictionary)
    utterances = [u for u in step.corpus.utterances if u.id in transcripts]
    write_dictionary(dictionary := folder / "dictionary", with_short_pauses(lexicon))
    words = write_names(folder / "words.mlf", transcripts)
    trainer = ToolTrainer(step, folder, features, utterances)
    phones = [phone for phone in [*lexicon.phones(), SILENCE] if phone != SHORT_PAUSE]
    trainer.flat_start({phone: left_to_right(3) for phone in phones}, settings.variance_floor)
    plain = expand_transcripts(step, words, dictionary, folder / "plain.mlf", pauses=False)
    trainer.reestimate(plain, settings.passes, "-B")
    trainer.save(add_short_pause(trainer.load()))
    trainer.edit(render("silence.hed.j2"))
    paused = expand_transcripts(step, words, dictionary, folder / "paused.mlf", pauses=True)
    trainer.reestimate(paused, settings.passes, "-B")
    step.tool(
        *("HVite", "-a", "-m", "-o", "SWT", "-b", START, *TRAINING_BEAM, "-C", features.config),
        *("-I", words, "-l", "*", "-y", "lab", "-i", labels := folder / "aligned.mlf"),
        *("-S", trainer.script, "-H", trainer.models, dictionary, trainer.model_list),
    )
    aligned = read_mlf(labels).by_utterance()
    script = features.script(folder / "aligned.scp", (u for u in utterances if u.id in aligned))
    trainer.script = script
    settle(trainer, labels, settings.passes)
    system = HviteFiles(features, features.config, trainer.models, trainer.model_list, dictionary)
    sizes = 3 * len(set(phones)), 1, trainer.frames
    return PhoneSystem("monophones", system, script, labels, *sizes, trainer.likelihoods[-1])


def add_gaussians(step: Step, trained: PhoneSystem, gaussians: int, passes: int) -> PhoneSystem:
    """Split each state's Gaussians until it has `gaussians`, and re-estimate."""
    trainer = trained.trainer(step, step.folder / f"{trained.name}-{gaussians}")
    trainer.edit(f"MU {gaussians} {{*.state[2-4].mix}}\n", "-B")
    settle(trainer, trained.labels, passes)
    return trained.after(trainer, gaussians=gaussians)


def settle(trainer: ToolTrainer, labels: Path, passes: int, *last: str | Path) -> None:
    """Re-estimate. Only the last pass, which has the options `last`, is saved as text."""
    trainer.reestimate(labels, passes - 1, *_UPDATE, "-B")
    trainer.reestimate(labels, 1, *_UPDATE, *last)
