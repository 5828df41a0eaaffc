"""Reads and writes the files of a system. docs/systems.md lists them."""

from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path

import msgspec

from htkpy.acoustic.context_table import SILENCE, ContextTable
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.models import ModelSet
from htkpy.data.ngram_store import NGramStore
from htkpy.data.spelling import UnitLexicon
from htkpy.data.tiers import PAUSE
from htkpy.data.weights import Weights
from htkpy.decode.graph.contexts import ContextRules
from htkpy.decode.graph.tying import stored_models, tabulate
from htkpy.errors import UnsupportedError, naming
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.htk.config import Config, read_config, write_config
from htkpy.formats.htk.dictionary import read_model_list, write_dictionary, write_model_list
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.slf import write_lattice
from htkpy.formats.htk.trees import read_trees, write_trees
from htkpy.formats.ngram_binary import write_ngram_binary
from htkpy.formats.outputs import folder_of_results
from htkpy.formats.spelling import read_unit_lexicon, write_unit_lexicon
from htkpy.formats.sphinx.model import write_sphinx_model
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned
from htkpy.hmm.disassembly import model_file
from htkpy.lexicon.silence import START_MARKS, SilencePolicy
from htkpy.lexicon.spelling_model import SpellingModel
from htkpy.system.adapter_files import ADAPTER_FILE, read_adapter, write_adapter
from htkpy.system.context_settings import context_rules_of, cross_word_config
from htkpy.system.front_end import HtkCoder
from htkpy.system.manifest import (
    SPHINX_ARGUMENTS,
    SPHINX_DEFINITION,
    VERSION,
    Chance,
    Manifest,
    write_manifest,
)
from htkpy.system.model_arrays import read_models
from htkpy.system.new_words import with_lexicon
from htkpy.system.parts import Parts
from htkpy.system.sphinx import TRANSFORM_FILE, SphinxCoder, read_sphinx_parts
from htkpy.system.to_sphinx import sphinx_model_of

_SILENCES = ("sil", "SIL", "pau", "h#")


class _Pauses(Versioned, tag="htkpy-pauses"):
    after: dict[str, Chance]


def read_parts(manifest: Manifest) -> Parts:
    if Path(manifest.models[-1]).name == SPHINX_DEFINITION:
        return read_sphinx_parts(manifest)
    listed = read_model_list(manifest.model_list) if manifest.model_list else None
    models = read_models(manifest.models, listed)
    sphinx = [path for path in manifest.configs if Path(path).name == SPHINX_ARGUMENTS]
    config = reduce(add, (read_config(p) for p in manifest.configs if p not in sphinx), Config())
    stored = read_adapter(manifest.models[-1], listed)
    lexicon, _ = read_any_dictionary(manifest.dictionary)
    language = manifest.language_model or manifest.network
    parts = Parts(
        SphinxCoder.read(sphinx[-1])
        if sphinx
        else HtkCoder(config, (stored or models).kind, manifest.sample_rate),
        models,
        lexicon,
        trees=read_trees(manifest.trees) if manifest.trees else None,
        spelling=read_spelling(Path(manifest.spelling))
        if manifest.spelling
        else manifest.spelling_rule,
        language=Path(language) if language else None,
        adapter=stored.adapter if stored else None,
        weights=Weights(manifest.scale, manifest.penalty),
        beam=manifest.beam,
        max_active=manifest.max_active,
        source=manifest.dictionary,
    )
    if manifest.tabulated and parts.trees:
        with naming(manifest.trees or ""):
            models, table = tabulate(models, parts.trees)
        after = read_versioned(manifest.pauses, _Pauses, latest=1).after if manifest.pauses else {}
        silence = SilencePolicy(table.phones[SILENCE], manifest.pause_probability, after)
        return replace(parts, models=models, contexts=table, silence=silence)
    parts = replace(parts, contexts=context_rules_of(config))
    if not (quiet := _silence_of(lexicon, models)):
        return with_lexicon(parts, lexicon, adding=False)
    if PAUSE not in lexicon:
        lexicon = Dictionary([*lexicon.entries(), (PAUSE, Pronunciation(quiet, ""))])
    return with_lexicon(replace(parts, silence=SilencePolicy(quiet[0])), lexicon, adding=False)


def read_spelling(path: Path) -> SpellingModel | UnitLexicon:
    return read_unit_lexicon(path) if path.suffix == ".json" else SpellingModel.load(path)


def _silence_of(lexicon: Dictionary, models: ModelSet) -> tuple[str, ...]:
    """The phones that start a sentence in HVite's dictionary, or else a model of a usual name."""
    marks = (lexicon[word][0].phones for word in (*START_MARKS, PAUSE) if word in lexicon)
    return next(marks, ()) or tuple(name for name in _SILENCES if name in models)[:1]


def write_parts(folder: Path, parts: Parts, *, force: bool = False) -> None:
    """All of the files, or none of them."""
    coder = parts.front_end
    table = parts.contexts if isinstance(parts.contexts, ContextTable) else None
    stale = TRANSFORM_FILE, ADAPTER_FILE  # an earlier system's would be taken for this one's
    with folder_of_results(folder, stale, force=force) as draft:
        configs, models, listed = _write_acoustics(draft, parts, table)
        write_dictionary(draft / "dictionary", parts.lexicon)
        manifest = Manifest(
            *(VERSION, configs, (models,), "dictionary", listed, None),
            *(parts.weights.language_scale, parts.weights.word_penalty, parts.beam),
            *(parts.max_active, coder.sample_rate if isinstance(coder, HtkCoder) else None),
            tabulated=table is not None,
            pause_probability=(parts.silence or SilencePolicy()).probability,
        )
        manifest = msgspec.structs.replace(manifest, **_write_optional(draft, parts))
        write_manifest(draft, manifest.with_paths(lambda name: str(draft / name)))


def _write_acoustics(
    folder: Path, parts: Parts, table: ContextTable | None
) -> tuple[tuple[str, ...], str, str | None]:
    """Returns the names of the configurations, the models and the model list."""
    if table and parts.trees is None:
        write_sphinx_model(folder, sphinx_model_of(parts))
        return (SPHINX_ARGUMENTS,), SPHINX_DEFINITION, None
    coder, models = parts.front_end, stored_models(parts.models, table) if table else parts.models
    write_model_file(folder / "hmmdefs", model_file(models), binary=True)
    write_model_list(folder / "hmmlist", models.logical)
    if parts.adapter:
        kind = coder.kind if isinstance(coder, HtkCoder) else models.kind
        first = replace(parts.adapter.first_pass, models=models.models, logical=models.logical)
        write_adapter(folder / "hmmdefs", replace(parts.adapter, first_pass=first), kind)
    if isinstance(coder, HtkCoder):
        write_config(folder / "config", coder.config)
        return ("config",), "hmmdefs", "hmmlist"
    if not isinstance(coder, SphinxCoder):
        raise UnsupportedError(f"a front end of the type {type(coder).__name__} cannot be saved")
    coder.write(folder)
    across = isinstance(parts.contexts, ContextRules) and parts.contexts.cross_word
    write_config(folder / "config", cross_word_config(across))
    return ("config", SPHINX_ARGUMENTS), "hmmdefs", "hmmlist"


def _write_optional(folder: Path, parts: Parts) -> dict[str, str]:
    """Returns the fields of the manifest."""
    written: dict[str, str] = {}
    if parts.trees:
        write_trees(folder / written.setdefault("trees", "trees"), parts.trees)
    if parts.silence and parts.silence.after:
        pauses = _Pauses(1, {str(word): chance for word, chance in parts.silence.after.items()})
        write_versioned(folder / written.setdefault("pauses", "pauses.json"), pauses, indent=1)
    if isinstance(parts.spelling, SpellingModel):
        parts.spelling.save(folder / written.setdefault("spelling", "spelling.model"))
    elif isinstance(parts.spelling, UnitLexicon):
        write_unit_lexicon(
            folder / written.setdefault("spelling", "units/lexicon.json"), parts.spelling
        )
    elif parts.spelling:
        written["spelling_rule"] = parts.spelling
    if isinstance(parts.language_model, NGramStore):
        path = folder / written.setdefault("language_model", "model.ngrams")
        write_ngram_binary(path, parts.language_model)
    elif parts.language_model:
        write_lattice(folder / written.setdefault("network", "network.slf"), parts.language_model)
    return written
