"""Keeps the spelling models of large dictionaries in the user's cache folder."""

from contextlib import suppress
from hashlib import sha256

from htkpy._runtime.kernel_cache import folders
from htkpy._version import __version__
from htkpy.data.dictionary import Dictionary
from htkpy.errors import HtkpyError
from htkpy.lexicon.spelling_model import SpellingModel, train_spelling_model

_WORTH_KEEPING = 10_000
"""Words. A smaller dictionary is learned in a blink."""
_KEPT = 6


def spelling_model_for(dictionary: Dictionary) -> SpellingModel:
    """As `train_spelling_model`, but trained only once. The cache may be deleted at any time."""
    if len(dictionary) < _WORTH_KEEPING or not folders():
        return train_spelling_model(dictionary)
    lines = (f"{word} {' '.join(said.phones)}" for word, said in dictionary.entries())
    digest = sha256("\n".join([__version__, *lines]).encode(errors="surrogateescape"))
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
