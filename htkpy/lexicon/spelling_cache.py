"""Keeps the spelling models of large dictionaries in the user's cache folder."""

from functools import partial
from hashlib import sha256
from pathlib import Path

from htkpy._runtime.cache import stored
from htkpy._types import StrPath
from htkpy._version import __version__
from htkpy.data.dictionary import Dictionary
from htkpy.formats.files import read_bytes
from htkpy.lexicon.spelling_model import SpellingModel, train_spelling_model

_WORTH_KEEPING = 10_000
"""Words. A smaller dictionary is learned in a blink."""


def spelling_model_for(dictionary: Dictionary, source: StrPath | None = None) -> SpellingModel:
    """As `train_spelling_model`, but trained only once. The cache may be deleted at any time.

    If its pronunciations are those of the file `source`, they need not be parsed to find the model.
    """
    if len(dictionary) < _WORTH_KEEPING:
        return train_spelling_model(dictionary)
    if source and Path(source).is_file():
        lines, digest = iter(dictionary), sha256(read_bytes(source))
    else:
        lines, digest = (f"{w} {' '.join(p.phones)}" for w, p in dictionary.entries()), sha256()
    digest.update("\n".join([__version__, *lines]).encode(errors="surrogateescape"))
    name, train = f"g2p-{digest.hexdigest()[:32]}", partial(train_spelling_model, dictionary)
    return stored(name, train, lambda path, model: model.save(path), SpellingModel.load)
