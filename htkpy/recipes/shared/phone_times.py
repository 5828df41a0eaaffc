"""The stage that gives reference phones their times: Sphinx's, or else from a flat-start model.

Silence is called `sil` whatever its source, and a run of silences is one label.
"""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from htkpy._types import Ints
from htkpy.corpus.corpus import Utterance
from htkpy.data.labels import Label, Transcription
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.formats.htk.mlf import MasterLabelFile, read_mlf, write_mlf
from htkpy.formats.sphinx.segments import read_segments, segments_to_labels
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE
from htkpy.recipes.shared.alignments import align_from_flat_start
from htkpy.system.training.features import PERIOD, FeatureFiles
from htkpy.system.training.stages import Product, Run, Step

logger = logging.getLogger("htkpy")

Aligned = list[tuple[Utterance, Transcription]]


class PhoneTimes(Product, frozen=True):
    train: Path
    """A master label file of the training set, and of `dev` if there is one."""
    test: Path
    """Only to score with."""
    phones: tuple[str, ...]
    """Those of the training set, sorted, `sil` among them."""
    note: str


def phone_times_for(run: Run, features: FeatureFiles) -> PhoneTimes:
    """`features` serve the flat start. Give every experiment the same, to score all alike."""
    parts = run.corpus.train, run.corpus.test
    if all(2 * sum(u.phone_segments is not None for u in part) > len(part) for part in parts):
        return run.stage("phone-times", _convert_sphinx)
    return run.stage(run.shared_name("phone-times", features), _from_flat_start, features)


def aligned(labels: Path, utterances: Iterable[Utterance]) -> Aligned:
    """Each of `utterances` that the master label file has, with its phones."""
    timed = read_mlf(labels).by_utterance()
    return [(utterance, timed[utterance.id]) for utterance in utterances if utterance.id in timed]


def frame_labels(labels: Transcription, phones: Sequence[str], frame_count: int) -> Ints:
    """Each frame's place in `phones`: -1 for another phone, and the last label's past the end."""
    numbers = {phone: number for number, phone in enumerate(phones)}
    starts = [(label.start or 0) // PERIOD for label in labels.labels]
    places = np.searchsorted(starts, np.arange(frame_count), side="right") - 1
    return np.take([numbers.get(name, -1) for name in labels.names], places.clip(min=0))


def spoken(names: Iterable[str]) -> list[str]:
    """The phones that are scored: all but silence."""
    return [name for name in names if name != SILENCE]


def _convert_sphinx(step: Step) -> PhoneTimes:
    timed = {
        utterance.id: segments_to_labels(read_segments(utterance.phone_segments))
        for utterance in step.corpus.utterances
        if utterance.phone_segments
    }
    return _saved(step, timed, "Reference phones come from the corpus's .phseg files.")


def _from_flat_start(step: Step, features: FeatureFiles) -> PhoneTimes:
    timed, note = align_from_flat_start(step, features, step.corpus.utterances)
    return _saved(step, timed, f"The corpus has no phone alignments to use as a reference. {note}")


def _saved(step: Step, timed: Mapping[str, Transcription], note: str) -> PhoneTimes:
    corpus, paths = step.corpus, (step.folder / "train.mlf", step.folder / "test.mlf")
    tidy = {name: _tidied(labels) for name, labels in timed.items()}
    if missing := [utterance.id for utterance in corpus.utterances if utterance.id not in tidy]:
        left_out = f"{counted(len(missing), 'utterance')} with no phone alignment"
        logger.warning("left out %s: %s", left_out, some_of(missing))
        note += f" {left_out} took no part."
    for path, part in zip(paths, (corpus.train + corpus.dev, corpus.test), strict=True):
        if not (labels := {u.id: tidy[u.id] for u in part if u.id in tidy}):
            raise HtkpyError(f"{corpus.folder}: no utterance of the {path.stem} set was aligned")
        write_mlf(path, MasterLabelFile.from_utterances(labels))
    phones = {name for u in corpus.train if u.id in tidy for name in tidy[u.id].names}
    return PhoneTimes(*paths, tuple(sorted(phones)), note)


def _tidied(phones: Transcription) -> Transcription:
    labels: list[Label] = []
    for name, start, end, *_ in phones.labels:
        name = SILENCE if name in ("SIL", SHORT_PAUSE) else name
        if labels and labels[-1].name == name == SILENCE:
            labels[-1] = labels[-1]._replace(end=end)
        elif start != end:
            labels.append(Label(name, start, end))
    return Transcription(tuple(labels))
