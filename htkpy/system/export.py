"""Writes a system for PocketSphinx, or a Sphinx model for HTK."""

import logging
from pathlib import Path
from typing import Literal

from htkpy._types import StrPath
from htkpy.acoustic.model_names import cross_word_config
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.lattice import Lattice
from htkpy.data.ngram import END, START, NGramModel
from htkpy.data.ngram_store import NGramStore
from htkpy.errors import HtkpyError, UnsupportedError, naming
from htkpy.formats.htk.config import write_config
from htkpy.formats.htk.dictionary import write_dictionary, write_model_list
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.parameters import ByteOrder
from htkpy.formats.outputs import folder_of_results
from htkpy.formats.sphinx.dictionary import write_sphinx_dictionary
from htkpy.formats.sphinx.fsg import write_fsg
from htkpy.formats.sphinx.model import read_sphinx_model, write_sphinx_model
from htkpy.formats.sphinx.ngram_trie import write_ngram_trie
from htkpy.hmm.disassembly import model_file
from htkpy.lm.pieces import has_pieces
from htkpy.system.folder import read_system
from htkpy.system.gaussians import GaussianModel, gaussians_of
from htkpy.system.manifest import SPHINX_DEFINITION, find_manifest, sphinx_manifest
from htkpy.system.sphinx import SphinxExtractor
from htkpy.system.system import System
from htkpy.system.to_htk import MarkedPhones
from htkpy.system.to_sphinx import sphinx_model_of, sphinx_phones, without_adapter

logger = logging.getLogger("htkpy")
_OPTIONAL = ("mixture_weights", "sendump", "feature_transform", "words.lm.bin", "words.fsg")


def convert_system(
    source: StrPath,
    folder: StrPath,
    toolkit: Literal["htk", "sphinx"],
    *,
    dictionary: StrPath | None = None,
    compact: bool = False,
    byte_order: ByteOrder = "<",
) -> list[str]:
    """Write the system or the Sphinx model `source` into `folder`, and name its files.

    `compact` and `byte_order` are those of `write_sphinx_model`. Raises `UnsupportedError` for
    what the other toolkit cannot hold, and `HtkpyError` for bad input.
    """
    if Path(folder).resolve() == Path(source).resolve():
        raise HtkpyError(f"{folder}: is the source. Name another folder for the models.")
    manifest = None if dictionary else sphinx_manifest(source)
    manifest = manifest or find_manifest(source, dictionary=dictionary)
    system = read_system(manifest)
    with folder_of_results(folder, _OPTIONAL) as draft, naming(source):
        gaussians = gaussians_of(system.acoustic_model, "converted for HTK or Sphinx")
        if toolkit == "htk":
            _write_for_htk(draft, gaussians, system.lexicon, has_words=bool(manifest.dictionary))
        else:
            first = Path(manifest.models[-1])
            model = (
                read_sphinx_model(first.parent)
                if first.name == SPHINX_DEFINITION
                else sphinx_model_of(gaussians, system.lexicon)
            )
            write_sphinx_model(draft, model, compact=compact, byte_order=byte_order)
            if manifest.dictionary:
                _write_words_for_sphinx(draft, system)
        return sorted(path.name for path in draft.iterdir())


def _write_for_htk(
    folder: Path, model: GaussianModel, lexicon: Dictionary, *, has_words: bool
) -> None:
    if model.rules or not isinstance(model.front_end, SphinxExtractor):
        raise UnsupportedError("only a model with Sphinx's features is converted for HTK")
    phones = MarkedPhones(model.contexts)
    front_end, plain = without_adapter(model)
    models = phones.models(plain)
    SphinxExtractor(front_end).write(folder)
    write_model_file(folder / "hmmdefs", model_file(models), binary=True)
    write_model_list(folder / "hmmlist", models.logical)
    write_config(folder / "config", cross_word_config(phones.has_contexts))
    if has_words:
        quiet = Pronunciation(model.contexts.phones[:1], "")
        lexicon = lexicon.plus([(w, quiet) for w in (START, END) if w not in lexicon])
        write_dictionary(folder / "dictionary", phones.dictionary(lexicon))
    else:
        logger.warning("found no dictionary to write with HTK's phone names. Give --dictionary.")


def _write_words_for_sphinx(folder: Path, system: System) -> None:
    names = dict(zip(system.contexts.phones, sphinx_phones(system.contexts), strict=True))
    spoken = [(word, said) for word, said in system.lexicon.entries() if said.output != ""]
    renamed = (
        (word, Pronunciation(tuple(names.get(phone, phone) for phone in said.phones)))
        for word, said in spoken
    )
    write_sphinx_dictionary(folder / "words.dic", Dictionary(renamed))
    if any(said.probability not in (None, 1) for _, said in spoken):
        logger.warning("Sphinx's dictionary cannot hold the probabilities of pronunciations")
    language = system.language_model
    if has_pieces(language):
        logger.warning("Sphinx cannot join pieces into words, so it needs another language model")
    elif isinstance(language, NGramStore):
        lists, marks = language.to_model(), language.sentence_marks()
        usual = dict(zip(marks, (START, END), strict=True))
        words = tuple(usual.get(word, word) for word in lists.words)
        write_ngram_trie(folder / "words.lm.bin", NGramModel.from_lists(words, lists.orders))
    elif isinstance(language, Lattice):
        write_fsg(folder / "words.fsg", language)
