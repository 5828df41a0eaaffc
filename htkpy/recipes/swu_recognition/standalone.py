"""Unit learning on its own, with no test set: `htkpy units learn`."""

from collections.abc import Mapping
from dataclasses import replace

import msgspec

from htkpy._types import StrPath
from htkpy.formats.htk.dictionary import read_dictionary, write_dictionary
from htkpy.lexicon.silence import with_short_pauses
from htkpy.recipes.runner import use_tools
from htkpy.recipes.shared.recognition import HviteFiles, write_names
from htkpy.recipes.shared.training import ToolTrainer, expand_transcripts, load_model_set
from htkpy.system.manifest import write_manifest
from htkpy.system.training.features import FeatureFiles, features_for
from htkpy.system.training.learned_units import Inventory, learn_inventory
from htkpy.system.training.preparation import prepare_corpus, read_usable
from htkpy.system.training.settings import DecodingSettings, system_settings
from htkpy.system.training.stages import Product, Step, open_run
from htkpy.system.training.tuning import SearchWeights

_MIXTURES = (2, 4, 8)


def learn_corpus_units(
    corpus: StrPath, out: StrPath, changes: Mapping[str, object], jobs: int | None = None
) -> Inventory:
    """Write `out/system`. The settings are those of `htkpy train`, with `changes`."""
    settings = system_settings(dict(changes))
    data, unread = read_usable(corpus, tested=False)
    with open_run(out, jobs=jobs) as run:
        use_tools(run)
        prepare_corpus(run, replace(data, dictionary=None, dictionary_path=None), unread)
        features = features_for(run, settings.features)
        inventory = run.stage("system/units", learn_inventory, features, settings.inventory)
        run.stage("system/mixtures", _train_mixtures, features, inventory)
    return inventory


def _train_mixtures(step: Step, features: FeatureFiles, inventory: Inventory) -> Product:
    folder, train = step.folder, step.corpus.train
    write_dictionary(
        dictionary := folder / "dictionary",
        with_short_pauses(read_dictionary(inventory.lexicon.path)),
    )
    trainer = ToolTrainer(step, folder / "training", features, train)
    words = write_names(trainer.folder / "words.mlf", {u.id: u.words for u in train})
    labels = expand_transcripts(step, words, dictionary, trainer.folder / "units.mlf", pauses=True)
    trainer.save(load_model_set(inventory.models, inventory.model_list))
    for size in _MIXTURES:
        trainer.edit(f"MU {size} {{*.state[2-4].mix}}\n")
        trainer.reestimate(labels, 2)
    trainer.save(trainer.load(), folder)
    files = HviteFiles(features, features.config, trainer.models, trainer.model_list, dictionary)
    manifest = files.manifest(SearchWeights(1.0, -40.0), DecodingSettings(beam=250.0))
    write_manifest(
        folder, msgspec.structs.replace(manifest, spelling=str(folder / "units/lexicon.json"))
    )
    return Product()
