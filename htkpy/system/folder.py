"""Reads and writes the files of a system. docs/systems.md lists them."""

from dataclasses import replace
from functools import reduce
from operator import add
from pathlib import Path
from typing import Any

from htkpy.acoustic.context_table import SILENCE
from htkpy.acoustic.model_names import context_rules_of, cross_word_config
from htkpy.acoustic.tying import stored_models, tabulate
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.models import ModelSet
from htkpy.data.ngram_store import NGramStore
from htkpy.data.spelling import UnitLexicon
from htkpy.data.tiers import PAUSE
from htkpy.data.weights import Weights
from htkpy.errors import UnsupportedError, naming
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.htk.config import Config, read_config, write_config
from htkpy.formats.htk.dictionary import (
    read_dictionary,
    read_model_list,
    write_dictionary,
    write_model_list,
)
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.formats.htk.slf import write_lattice
from htkpy.formats.htk.trees import read_trees, write_trees
from htkpy.formats.json_models import read_unit_lexicon, write_unit_lexicon
from htkpy.formats.ngram_binary import write_ngram_binary
from htkpy.formats.outputs import folder_of_results
from htkpy.formats.sphinx.model import write_sphinx_model
from htkpy.formats.versioned import Versioned, read_versioned, write_versioned
from htkpy.hmm.disassembly import model_file
from htkpy.lexicon.g2p import G2PModel
from htkpy.lexicon.letters import SpellingTable
from htkpy.lexicon.silence import START_MARKS, SilencePolicy
from htkpy.system.adapter_files import ADAPTER_FILE, read_adapter, write_adapter
from htkpy.system.front_end import HtkExtractor
from htkpy.system.gaussians import GaussianModel, HviteModel
from htkpy.system.manifest import (
    NEURAL_VERSION,
    SPHINX_ARGUMENTS,
    SPHINX_DEFINITION,
    VERSION,
    Chance,
    Manifest,
    write_manifest,
)
from htkpy.system.model_arrays import read_models
from htkpy.system.sphinx import TRANSFORM_FILE, SphinxExtractor, read_sphinx_system
from htkpy.system.system import System
from htkpy.system.to_sphinx import sphinx_model_of

SPELLING_TABLE = "spelling.table"
_SILENCES = ("sil", "SIL", "pau", "h#")


class _Pauses(Versioned, tag="htkpy-pauses"):
    after: dict[str, Chance]


def read_system(manifest: Manifest, device: str | None = None) -> System:
    if not manifest.models:
        from htkpy.system.networks import read_ctc_system

        system = read_ctc_system(manifest, device)
    elif Path(manifest.models[-1]).name == SPHINX_DEFINITION:
        system = read_sphinx_system(manifest)
    else:
        system = _read_htk_system(manifest)
    if manifest.neural_network:
        from htkpy.system.networks import read_network

        system = read_network(system, manifest, device)
    language, spelling = manifest.language_model or manifest.network, manifest.spelling
    return replace(
        system.with_search(
            Weights(manifest.scale, manifest.penalty), manifest.beam, manifest.max_active
        ),
        language=Path(language) if language else None,
        spelling=read_spelling(Path(spelling)) if spelling else manifest.spelling_rule,
        source=manifest.dictionary or manifest.pretrained or "",
    )


def _read_htk_system(manifest: Manifest) -> System:
    listed = read_model_list(manifest.model_list) if manifest.model_list else None
    models = read_models(manifest.models, listed)
    sphinx = [path for path in manifest.configs if Path(path).name == SPHINX_ARGUMENTS]
    config = reduce(add, (read_config(p) for p in manifest.configs if p not in sphinx), Config())
    adapter, kind = read_adapter(manifest.models[-1], listed) or (None, models.kind)
    front_end = (
        SphinxExtractor.read(sphinx[-1])
        if sphinx
        else HtkExtractor(config, kind, manifest.sample_rate)
    )
    lexicon, _ = read_any_dictionary(manifest.dictionary)
    trees = read_trees(manifest.trees) if manifest.trees else None
    if manifest.tabulated and trees:
        with naming(manifest.trees or ""):
            models, table = tabulate(models, trees)
        after = read_versioned(manifest.pauses, _Pauses, latest=1).after if manifest.pauses else {}
        policy = SilencePolicy(table.phones[SILENCE], manifest.pause_probability, after)
        model = GaussianModel(front_end, table, models, trees, adapter)
        return System(model, lexicon, silence=policy)
    if (quiet := _silence_of(lexicon, models)) and PAUSE not in lexicon:
        lexicon = Dictionary([*lexicon.entries(), (PAUSE, Pronunciation(quiet, ""))])
    rules, silence = context_rules_of(config), next(iter(quiet), None)
    model = HviteModel.of(front_end, models, lexicon, rules, silence, trees, adapter)
    return System(model, lexicon, silence=SilencePolicy(silence) if silence else None)


def read_spelling(path: Path) -> SpellingTable | G2PModel | UnitLexicon:
    if path.name == SPELLING_TABLE:
        return SpellingTable(read_dictionary(path))
    return read_unit_lexicon(path) if path.suffix == ".json" else G2PModel.load(path)


def _silence_of(lexicon: Dictionary, models: ModelSet) -> tuple[str, ...]:
    """The phones that start a sentence in HVite's dictionary, or else a model of a usual name."""
    marks = (lexicon[word][0].phones for word in (*START_MARKS, PAUSE) if word in lexicon)
    return next(marks, ()) or tuple(name for name in _SILENCES if name in models)[:1]


def write_system(folder: Path, system: System, *, force: bool = False) -> None:
    """All of the files, or none of them."""
    stale = TRANSFORM_FILE, ADAPTER_FILE  # an earlier system's would be taken for this one's
    with folder_of_results(folder, stale, force=force) as draft:
        model, fields = system.acoustic_model, _write_words(draft, system)
        if is_neural := not isinstance(model, GaussianModel):
            from htkpy.system.networks import write_network

            fields |= write_network(draft, model)
        if isinstance(gaussians := model.for_aligning, GaussianModel):
            fields |= _write_gaussians(draft, gaussians, system.lexicon)
        manifest = Manifest(
            NEURAL_VERSION if is_neural else VERSION,
            scale=system.weights.language_scale,
            penalty=system.weights.word_penalty,
            beam=system.beam,
            max_active=system.max_active,
            pause_probability=(system.silence or SilencePolicy()).probability,
            **fields,
        )
        write_manifest(draft, manifest.with_paths(lambda name: str(draft / name)))


def _write_gaussians(folder: Path, model: GaussianModel, lexicon: Dictionary) -> dict[str, Any]:
    """Returns the fields of the manifest."""
    front_end, adapter = model.front_end, model.adapter
    if not (model.rules or model.trees):
        write_sphinx_model(folder, sphinx_model_of(model, lexicon))
        return {"configs": (SPHINX_ARGUMENTS,), "models": (SPHINX_DEFINITION,), "tabulated": True}
    fields: dict[str, Any] = {"models": ("hmmdefs",), "tabulated": not model.rules}
    models = model.models if model.rules else stored_models(model.models, model.contexts)
    write_model_file(folder / "hmmdefs", model_file(models), binary=True)
    write_model_list(folder / fields.setdefault("model_list", "hmmlist"), models.logical)
    if model.trees:
        write_trees(folder / fields.setdefault("trees", "trees"), model.trees)
    if adapter:
        kind = front_end.kind if isinstance(front_end, HtkExtractor) else models.kind
        first = replace(adapter.first_pass, models=models.models, logical=models.logical)
        write_adapter(folder / "hmmdefs", replace(adapter, first_pass=first), kind)
    if isinstance(front_end, HtkExtractor):
        write_config(folder / "config", front_end.config)
        return {**fields, "configs": ("config",), "sample_rate": front_end.sample_rate}
    if not isinstance(front_end, SphinxExtractor):
        raise UnsupportedError(
            f"a front end of the type {type(front_end).__name__} cannot be saved"
        )
    front_end.write(folder)
    write_config(folder / "config", cross_word_config(bool(model.rules and model.rules.cross_word)))
    return {**fields, "configs": ("config", SPHINX_ARGUMENTS)}


def _write_words(folder: Path, system: System) -> dict[str, Any]:
    """Returns the fields of the manifest."""
    fields: dict[str, Any] = {"dictionary": "dictionary" if system.lexicon else ""}
    if system.lexicon:
        write_dictionary(folder / "dictionary", system.lexicon)
    silence, spelling, language = system.silence, system.spelling, system.language_model
    if silence and silence.after:
        pauses = _Pauses(1, {str(word): chance for word, chance in silence.after.items()})
        write_versioned(folder / fields.setdefault("pauses", "pauses.json"), pauses, indent=1)
    if isinstance(spelling, G2PModel):
        spelling.save(folder / fields.setdefault("spelling", "spelling.model"))
    elif isinstance(spelling, SpellingTable):
        write_dictionary(folder / fields.setdefault("spelling", SPELLING_TABLE), spelling.rows)
    elif isinstance(spelling, UnitLexicon):
        write_unit_lexicon(folder / fields.setdefault("spelling", "units/lexicon.json"), spelling)
    elif spelling:
        fields["spelling_rule"] = spelling
    if isinstance(language, NGramStore):
        write_ngram_binary(folder / fields.setdefault("language_model", "model.ngrams"), language)
    elif language:
        write_lattice(folder / fields.setdefault("network", "network.slf"), language)
    return fields
