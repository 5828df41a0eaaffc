"""The stages of HTK's tutorial that need no contexts: monophones, and more Gaussians."""

from pathlib import Path

import msgspec

from htkpy._shipped_files import render
from htkpy.data.ngram import START
from htkpy.formats.htk.dictionary import read_dictionary, write_dictionary
from htkpy.formats.htk.mlf import read_mlf
from htkpy.hmm.topology import add_short_pause, left_to_right
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE, with_short_pauses
from htkpy.recipes.shared.recognition import HviteFiles
from htkpy.recipes.shared.training import TRAINING_BEAM, Trainer, expand_transcripts, write_names
from htkpy.system.training.features import FeatureFiles
from htkpy.system.training.settings import Count, PositiveShare, Settings
from htkpy.system.training.stages import Product, Step
from htkpy.system.training.tuning import Transcripts

# Every model is updated, however rare: a tied state has data from the models that share it.
_UPDATE = ("-m", 0, "-w", 2.0)


class TrainingSettings(Settings, frozen=True):
    variance_floor: PositiveShare
    passes: Count
    ladder: tuple[Count, ...]


class Trained(Product, frozen=True):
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

    def trainer(self, step: Step, folder: Path) -> Trainer:
        trainer = Trainer(step, folder, self.system.features, self.script)
        trainer.models, trainer.model_list = self.system.models, self.system.model_list
        return trainer

    def after(self, trainer: Trainer, **changes: object) -> "Trained":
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
    settings: TrainingSettings,
) -> Trained:
    """From a flat start, with a realignment that picks each word's pronunciation.

    `dictionary` has neither pauses nor sentence marks. Utterances that cannot be aligned are left
    out from then on.
    """
    folder, lexicon = step.folder / "monophones", read_dictionary(dictionary)
    utterances = [u for u in step.corpus.utterances if u.id in transcripts]
    write_dictionary(dictionary := folder / "dictionary", with_short_pauses(lexicon))
    words = write_names(folder / "words.mlf", transcripts)
    trainer = Trainer(step, folder, features, utterances)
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
    return Trained("monophones", system, script, labels, *sizes, trainer.likelihoods[-1])


def add_gaussians(step: Step, trained: Trained, gaussians: int, passes: int) -> Trained:
    """Split each state's Gaussians until it has `gaussians`, and re-estimate."""
    trainer = trained.trainer(step, step.folder / f"{trained.name}-{gaussians}")
    trainer.edit(f"MU {gaussians} {{*.state[2-4].mix}}\n", "-B")
    settle(trainer, trained.labels, passes)
    return trained.after(trainer, gaussians=gaussians)


def settle(trainer: Trainer, labels: Path, passes: int, *last: str | Path) -> None:
    """Re-estimate. Only the last pass, which has the options `last`, is saved as text."""
    trainer.reestimate(labels, passes - 1, *_UPDATE, "-B")
    trainer.reestimate(labels, 1, *_UPDATE, *last)
