"""Keeps the spelling models of large dictionaries in the user's cache folder."""

from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from htkpy._runtime.kernel_cache import folders
from htkpy._types import StrPath
from htkpy._version import __version__
from htkpy.data.dictionary import Dictionary
from htkpy.errors import HtkpyError
from htkpy.formats.files import read_bytes
from htkpy.lexicon.spelling_model import SpellingModel, train_spelling_model

_WORTH_KEEPING = 10_000
"""Words. A smaller dictionary is learned in a blink."""
_KEPT = 6


def spelling_model_for(dictionary: Dictionary, source: StrPath | None = None) -> SpellingModel:
    """As `train_spelling_model`, but trained only once. The cache may be deleted at any time.

    If its pronunciations are those of the file `source`, they need not be parsed to find the model.
    """
    if len(dictionary) < _WORTH_KEEPING or not folders():
        return train_spelling_model(dictionary)
    if source and Path(source).is_file():
        lines, digest = iter(dictionary), sha256(read_bytes(source))
    else:
        lines, digest = (f"{w} {' '.join(p.phones)}" for w, p in dictionary.entries()), sha256()
    digest.update("\n".join([__version__, *lines]).encode(errors="surrogateescape"))
    path = folders()[-1] / f"{digest.hexdigest()[:32]}.spelling"
    with suppress(HtkpyError):
        return SpellingModel.load(path)
    model = train_spelling_model(dictionary)
    with suppress(HtkpyError, OSError):
        stored = sorted(path.parent.glob("*.spelling"), key=lambda old: -old.stat().st_mtime)
        for old in stored[_KEPT - 1 :]:
            old.unlink()
        model.save(path)
    return model
