"""`english`: the model, dictionary and language model of the `pocketsphinx` package."""

from importlib.util import find_spec
from pathlib import Path

from htkpy.errors import HtkpyError

ENGLISH = "english"


def english_folder() -> Path:
    """Found without importing the package, none of whose code is used."""
    spec = find_spec("pocketsphinx")
    folder = Path(spec.origin).parent / "model" / "en-us" if spec and spec.origin else None
    if folder is None or not folder.is_dir():
        raise HtkpyError("the English model is not installed. Run: pip install 'htkpy[english]'")
    return folder
