"""The cepstra that the thesis's units are found in (section 8.4)."""

from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np

from htkpy._types import Floats
from htkpy.corpus.corpus import Utterance
from htkpy.data.signals import Features
from htkpy.features.sphinx import SphinxFrontEnd
from htkpy.formats.htk.parameters import write_parameters
from htkpy.system.training.features import FeatureFiles, FeatureFolder
from htkpy.system.training.stages import Run, Step

Space: TypeAlias = Literal["sphinx", "htk"]

_PLAIN = {"cmn": "none", "feat": "1s_c"}
"""The rest are Sphinx's defaults, with no lifter, which give values like those of Figure 8-2."""
_TELEPHONE = {"samprate": "8000", "lowerf": "200", "upperf": "3500", "nfilt": "31"}


class Cepstra(FeatureFolder, frozen=True):
    """Static cepstra, with as many frames as the recogniser's features have."""

    c0: int | None
    """Its column."""

    def read(self, utterances: Iterable[Utterance], subtract_mean: bool) -> list[Floats]:
        frames = map(self.statics, utterances)
        return [x - x.mean(axis=0) * subtract_mean for x in frames]


def cepstra_for(run: Run, features: FeatureFiles, space: Space) -> Cepstra:
    if space == "sphinx":
        return run.stage(run.shared_name("sphinx-cepstra", features), _compute, features)
    c0 = -1 - ("_E" in features.kind) if "_0" in features.kind else None
    return Cepstra(features.folder, c0, key=features.key)


def _compute(step: Step, features: FeatureFiles) -> Cepstra:
    files = Cepstra(step.folder, 0)
    list(step.executor.map(_code, (files, features), step.corpus.utterances))
    return files


def _code(job: tuple[Cepstra, FeatureFiles], utterance: Utterance) -> None:
    (files, features), audio = job, utterance.read_audio()
    front_end = SphinxFrontEnd.from_arguments(_PLAIN | (_TELEPHONE if audio.rate < 16000 else {}))
    frames = front_end.features(audio).frames
    # Sphinx keeps a last, partial window, which HTK drops.
    fitted = frames.take(np.arange(features.frame_count([utterance])), axis=0, mode="clip")
    write_parameters(files.path(utterance), Features(fitted))
