"""A Sphinx model's folder as a system."""

from dataclasses import dataclass
from pathlib import Path

from htkpy._types import Floats, StrPath
from htkpy.acoustic.context_table import ContextTable
from htkpy.acoustic.sphinx_contexts import row_table
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features
from htkpy.data.sphinx import SphinxModel
from htkpy.data.tiers import PAUSE
from htkpy.errors import FormatError, naming
from htkpy.features.sphinx import SphinxFrontEnd
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.sphinx.arguments import read_sphinx_arguments, write_sphinx_arguments
from htkpy.formats.sphinx.model import read_sphinx_model
from htkpy.formats.sphinx.parameters import read_array, write_array
from htkpy.hmm.sphinx_models import sphinx_model_set
from htkpy.lexicon.silence import SilencePolicy
from htkpy.system.gaussians import GaussianModel
from htkpy.system.manifest import SPHINX_ARGUMENTS, Manifest
from htkpy.system.system import System

TRANSFORM_FILE = "feature_transform"
_PLAIN_PAUSE = 0.005**6.5
"""PocketSphinx's default `silprob`, to the power of its default language weight."""


@dataclass(frozen=True, eq=False)
class SphinxExtractor:
    front_end: SphinxFrontEnd

    @classmethod
    def read(cls, path: StrPath) -> "SphinxExtractor":
        """From a `feat.params`, and any transform beside it."""
        beside = Path(path).with_name(TRANSFORM_FILE)
        transform: Floats | None = read_array(beside)[0] if beside.exists() else None
        with naming(path):
            return cls(SphinxFrontEnd.from_arguments(read_sphinx_arguments(path), transform))

    def write(self, folder: Path) -> None:
        write_sphinx_arguments(folder / SPHINX_ARGUMENTS, self.front_end.arguments())
        if (transform := self.front_end.vectors.transform) is not None:
            write_array(folder / TRANSFORM_FILE, transform[None], version="0.1")

    @property
    def rate(self) -> int:
        return self.front_end.rate

    @property
    def period(self) -> int:
        return self.front_end.period

    @property
    def window(self) -> int:
        return round(self.front_end.cepstra.window * TICKS_PER_SECOND)

    def features(self, speech: Audio | Features, name: str = "the speech") -> Features:
        with naming(name):
            return self.front_end.features(speech)


def read_sphinx_system(manifest: Manifest) -> System:
    folder = Path(manifest.models[-1]).parent
    files = {SPHINX_ARGUMENTS: manifest.configs[-1]} if manifest.configs else {}
    model = read_sphinx_model(folder, files)
    rate = {"samprate": f"{manifest.sample_rate:.0f}"} if manifest.sample_rate else {}
    with naming(files.get(SPHINX_ARGUMENTS, folder)):
        front_end = SphinxFrontEnd.from_arguments(
            {**model.arguments, **rate}, model.feature_transform
        )
    check_streams(front_end, model, folder / "means")
    models, row_models = sphinx_model_set(model)
    with naming(manifest.models[-1]):
        rows = row_table(model.definition)
    table = ContextTable(rows.phones, row_models[rows.models])
    lexicon = read_any_dictionary(manifest.dictionary)[0] if manifest.dictionary else Dictionary()
    return System(
        GaussianModel(SphinxExtractor(front_end), table, models, plain_pause=_PLAIN_PAUSE),
        _with_fillers(lexicon, model.noises, table),
        silence=SilencePolicy(table.phones[0], manifest.pause_probability),
    )


def check_streams(front_end: SphinxFrontEnd, model: SphinxModel, path: StrPath) -> None:
    widths = tuple(stream.shape[2] for stream in model.means)
    if widths != front_end.vectors.stream_widths:
        ours, theirs = ("/".join(map(str, w)) for w in (widths, front_end.vectors.stream_widths))
        raise FormatError(path, f"its streams have {ours} values, but the features have {theirs}")


def _with_fillers(lexicon: Dictionary, noises: Dictionary, table: ContextTable) -> Dictionary:
    """Noises can be aligned like words, but are never printed."""
    fillers = {PAUSE: (Pronunciation(table.phones[:1]),), **noises}
    return lexicon.plus(
        (word, said._replace(output=""))
        for word, variants in fillers.items()
        for said in variants
        if word not in lexicon and table.numbers.keys() >= set(said.phones)
    )
