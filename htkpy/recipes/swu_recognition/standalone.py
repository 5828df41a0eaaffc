"""Unit learning on its own, with no test set: `htkpy units learn`."""

from collections.abc import Mapping
from dataclasses import replace

import msgspec

from htkpy._types import StrPath
from htkpy.formats.htk.dictionary import read_dictionary, write_dictionary
from htkpy.lexicon.silence import with_short_pauses
from htkpy.recipes.opening import open_run
from htkpy.recipes.settings import load_recipe
from htkpy.recipes.shared.features import FeatureFiles, features_for
from htkpy.recipes.shared.recognition import HviteFiles, manifest_of
from htkpy.recipes.shared.training import Trainer, expand_transcripts, load_model_set, write_names
from htkpy.recipes.stages import Product, Step
from htkpy.recipes.swu_recognition.inventory import Inventory, learn_inventory
from htkpy.recipes.swu_recognition.recipe import SwuSettings
from htkpy.recipes.tidying import read_for_training, use_tidied
from htkpy.system.manifest import write_manifest

_MIXTURES = (2, 4, 8)


def learn_corpus_units(
    corpus: StrPath, out: StrPath, changes: Mapping[str, object], jobs: int | None = None
) -> Inventory:
    """Write `out/system`. The settings are those of the experiment `learned`, with `changes`."""
    settings = load_recipe("swu-recognition", ["learned"], changes).typed(SwuSettings)["learned"]
    data, unread = read_for_training(corpus)
    with open_run(out, jobs=jobs) as run:
        use_tidied(run, replace(data, dictionary=None, dictionary_path=None), unread)
        features = features_for(run, settings.features)
        inventory = run.stage("system/units", learn_inventory, features, settings.inventory)
        run.stage("system/mixtures", _train_mixtures, features, inventory)
    return inventory


def _train_mixtures(step: Step, features: FeatureFiles, inventory: Inventory) -> Product:
    folder, train = step.folder, step.corpus.train
    write_dictionary(
        dictionary := folder / "dictionary",
        with_short_pauses(read_dictionary(inventory.dictionary)),
    )
    trainer = Trainer(step, folder / "training", features, train)
    words = write_names(trainer.folder / "words.mlf", {u.id: u.words for u in train})
    labels = expand_transcripts(step, words, dictionary, trainer.folder / "units.mlf", pauses=True)
    trainer.save(load_model_set(inventory.models, inventory.model_list))
    for size in _MIXTURES:
        trainer.edit(f"MU {size} {{*.state[2-4].mix}}\n")
        trainer.reestimate(labels, 2)
    trainer.save(trainer.load(), folder)
    files = HviteFiles(features.config, trainer.models, trainer.model_list, dictionary)
    manifest = manifest_of(step, files, features, 1.0, -40.0)
    write_manifest(
        folder, msgspec.structs.replace(manifest, spelling=str(folder / "units/lexicon.json"))
    )
    return Product()
