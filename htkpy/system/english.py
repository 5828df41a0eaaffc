"""`english`: the model, dictionary and language model of the `pocketsphinx` package."""

from functools import partial
from importlib.util import find_spec
from pathlib import Path

from htkpy._runtime.cache import stored
from htkpy.data.ngram_store import NGramStore
from htkpy.errors import HtkpyError
from htkpy.formats.files import file_version
from htkpy.formats.language_models import read_language_model
from htkpy.formats.ngram_binary import read_ngram_binary, write_ngram_binary

ENGLISH = "english"
ENGLISH_LANGUAGE_MODEL = "en-us.lm.bin"


def english_folder() -> Path:
    """Found without importing the package, none of whose code is used."""
    spec = find_spec("pocketsphinx")
    folder = Path(spec.origin).parent / "model" / "en-us" if spec and spec.origin else None
    if folder is None or not folder.is_dir():
        raise HtkpyError("the English model is not installed. Run: pip install 'htkpy[english]'")
    return folder


def read_english_language_model(path: Path) -> NGramStore:
    """Unpacking it takes seconds, so a copy that can be mapped is kept in the user's cache."""
    version = file_version(path)
    name, unpack = f"english-{version.size}-{version.modified}", partial(read_language_model, path)
    return stored(name, unpack, write_ngram_binary, read_ngram_binary)
