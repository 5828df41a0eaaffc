"""The stage that computes Sphinx's cepstra, for a system that PocketSphinx is to run."""

from htkpy.corpus.corpus import Utterance
from htkpy.data.signals import Features, ParameterKind
from htkpy.features.sphinx import SphinxFrontEnd
from htkpy.formats.audio import audio_size
from htkpy.formats.htk.parameters import write_parameters
from htkpy.formats.text import write_text
from htkpy.recipes.shared.features import PERIOD, FeatureFiles
from htkpy.recipes.shared.utterance_audio import utterance_audio
from htkpy.recipes.stages import Step
from htkpy.system.sphinx import SphinxCoder

_STATICS = {
    "transform": "dct",
    "lifter": "22",
    "remove_noise": "yes",
    "cmn": "batch",  # PocketSphinx knows no speakers, so each utterance loses its own mean.
    "feat": "1s_c",
    "svspec": "1-12,0",  # The trainer takes c0 last.
}
_WIDE_BAND = {"samprate": "16000", "lowerf": "130", "upperf": "6800", "nfilt": "25"}
_TELEPHONE = {"samprate": "8000", "lowerf": "200", "upperf": "3500", "nfilt": "20"}


def sphinx_features(step: Step) -> FeatureFiles:
    band = _WIDE_BAND if audio_size(step.corpus.train[0].audio)[1] >= 16000 else _TELEPHONE
    coder = SphinxCoder(SphinxFrontEnd.from_arguments(_STATICS | band))
    coder.write(step.folder)
    files = FeatureFiles(step.folder, step.folder / "config", "MFCC_0_D_A_Z", 39, sphinx=True)
    write_text(files.config, f"TARGETKIND = {files.kind}\n")
    list(step.executor.map(_code, (coder, files), step.corpus.utterances))
    return files


def _code(job: tuple[SphinxCoder, FeatureFiles], utterance: Utterance) -> None:
    coder, files = job
    frames = coder.features(utterance_audio(utterance), str(utterance.audio)).frames
    write_parameters(files.path(utterance), Features(frames, ParameterKind.parse("MFCC_0"), PERIOD))
