"""`htkpy train`: a system from a corpus, with no paper, test set or report."""

import shlex
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeAlias, get_args

from htkpy._types import StrPath
from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.data.dictionary import Dictionary
from htkpy.errors import HtkpyError, counted
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.lexicon.silence import without_pauses
from htkpy.recipes.guessing import GUESSES_FILE
from htkpy.recipes.opening import open_run
from htkpy.recipes.set_aside import SET_ASIDE_FILE
from htkpy.recipes.settings import load_recipe
from htkpy.recipes.shared.adapted import (
    Plan,
    finished_system,
    trained_system,
    tuned_weights,
)
from htkpy.recipes.shared.adapted_training import Words
from htkpy.recipes.shared.features import FeatureFiles, features_for
from htkpy.recipes.shared.language import LanguageModel, Vocabulary, chosen_lm
from htkpy.recipes.shared.lexicon import LETTERS, lexicon_for, rule_for, words_of
from htkpy.recipes.shared.sphinx_features import sphinx_features
from htkpy.recipes.shared.tuning import Tuned, untuned_weights
from htkpy.recipes.stages import Run, Step
from htkpy.recipes.swu_recognition.learned import learned_words
from htkpy.recipes.swu_recognition.recipe import SwuSettings
from htkpy.recipes.tidying import read_for_training, use_tidied
from htkpy.system.manifest import SYSTEM_FILE
from htkpy.system.sphinx import SphinxCoder
from htkpy.system.system import System

Units: TypeAlias = Literal["phones", "letters", "learned"]
_WORK = ".work"
_ISOLATED_STATES = {"adapted.isolated_states": 4}


def train_system(
    corpus: StrPath,
    out: StrPath,
    *,
    dictionaries: Sequence[StrPath] = (),
    lm: StrPath | None = None,
    units: Units | None = None,
    front_end: Literal["htk", "sphinx"] = "htk",
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
) -> System:
    """Train a speaker-adaptive system on a corpus of any layout, and save it in the folder `out`.

    `dictionaries` replace the corpus's, and a later one's words replace an earlier one's. `lm` is
    an n-gram model's file; without it, a trigram is learnt from the transcripts. `units` defaults
    to phones where there is a dictionary or Arabic with diacritics, and otherwise to letters.
    With the `front_end` of Sphinx, PocketSphinx can run the system, which is not speaker-adaptive.
    `settings` change those of the recipe `swu-recognition`, as in `{"adapted.states": 4}`.

    A run that was killed goes on where it stopped. Raises `HtkpyError` for bad input.
    """
    if units not in (None, *get_args(Units)):
        raise HtkpyError(f"the units are phones, letters or learned, not '{units}'")
    if front_end not in ("htk", "sphinx"):
        raise HtkpyError(f"the front end is htk or sphinx, not '{front_end}'")
    sphinx = front_end == "sphinx"
    changes = {**({} if units == "learned" or sphinx else _ISOLATED_STATES), **(settings or {})}
    changes |= {"lm": str(Path(lm).resolve())} if lm else {}
    changes |= {"inventory.method": "words"} if sphinx else {}  # whose units have three states
    chosen = load_recipe("swu-recognition", ["phones"], changes).typed(SwuSettings)["phones"]
    if sphinx and {chosen.adapted.states, chosen.adapted.isolated_states} != {3}:
        raise HtkpyError("for Sphinx, every phone must have the 3 states that silence has")
    data, unread = read_for_training(corpus, _merged(dictionaries))
    data = _for_units(data, dictionaries, units)
    _require_free(folder := Path(out))
    with open_run(folder / _WORK, jobs=jobs, scheduler=scheduler, quiet=quiet) as run:
        run.notes = folder
        use_tidied(run, data, unread)
        language = chosen_lm(chosen.lm, run, "trigram")
        features = (
            run.stage("features", sphinx_features) if sphinx else features_for(run, chosen.features)
        )
        words = _words(run, features, chosen, units, language)
        plan = Plan(features, words, language, chosen.adapted)
        trained = trained_system(run, plan)
        tuned = Tuned(untuned_weights(language, chosen.adapted.decoding), "")
        if run.corpus.dev:
            tuned = tuned_weights(run, trained, plan)
        step = Step(run.out / "system", run)
        system = finished_system(step, trained, plan, tuned)
        system.save(folder)
        run.display.say(_summary(run.corpus, system, tuned, folder))
    system = System.load(folder)
    shutil.rmtree(folder / _WORK)
    return system


def _merged(paths: Sequence[StrPath]) -> Dictionary | None:
    words = {word: said for path in paths for word, said in read_any_dictionary(path)[0].items()}
    entries = ((word, said) for word, variants in words.items() for said in variants)
    return without_pauses(Dictionary(entries)) if paths else None


def _for_units(corpus: Corpus, paths: Sequence[StrPath], units: Units | None) -> Corpus:
    if units in ("letters", "learned"):
        if paths:
            raise HtkpyError(f"--units {units} uses no dictionary. Leave out one of the two.")
        return replace(corpus, dictionary=None, dictionary_path=None)
    if paths:
        return replace(corpus, dictionary_path=Path(paths[0]))
    if (
        units
        and corpus.dictionary is None
        and rule_for(vocabulary_of(corpus.train)).name == "letters"
    ):
        raise HtkpyError(
            f"{corpus.folder} has no dictionary, which --units phones needs. "
            "Give --dictionary, or use --units letters."
        )
    return corpus


def _require_free(folder: Path) -> None:
    """A system has files of common names, such as `config`, which must not replace the user's."""
    if folder.is_file():
        raise HtkpyError(f"{folder}: is a file. A system is a folder.")
    ours = (_WORK, SET_ASIDE_FILE, Path(GUESSES_FILE).stem)
    foreign = folder.is_dir() and any(not p.name.startswith(ours) for p in folder.iterdir())
    if foreign and not (folder / SYSTEM_FILE).exists():
        raise HtkpyError(f"{folder}: holds files that are not a system's. Name a new folder.")


def _words(
    run: Run, features: FeatureFiles, settings: SwuSettings, units: Units | None, lm: LanguageModel
) -> Words:
    vocabulary: Vocabulary = "training" if run.corpus.dictionary is None else settings.vocabulary
    if units == "learned":
        how = vocabulary, lm, settings.inventory, settings.adapted
        return learned_words(run, "units", features, *how).words
    lexicon = lexicon_for(run, vocabulary, LETTERS if units == "letters" else None)
    run.display.say(f"Words are spelt with {lexicon.source}.")
    return words_of(run, lexicon)


def _summary(corpus: Corpus, system: System, tuned: Tuned, folder: Path) -> str:
    sizes = system.models.state_count, len(system.models.means), len(system.lexicon)
    states, gaussians, words = map(counted, sizes, ("state", "Gaussian", "word"))
    lines = [f"\n{folder} has {states}, {gaussians} and {words}."]
    if tuned.accuracy is not None:
        lines.append(f"{tuned.note} There its word accuracy is {tuned.accuracy:.1f}%.")
    name = shlex.quote(str(folder))
    lines += [
        "\nNext:",
        f"  htkpy transcribe {name} {shlex.quote(str(corpus.train[0].audio))}",
        f"  htkpy align {name} SPEECH -o grids/      # with a transcript beside each recording",
    ]
    if isinstance(system.front_end, SphinxCoder):
        lines.append(f"  htkpy convert {name} FOLDER --to sphinx      # for PocketSphinx")
    return "\n".join(lines)
