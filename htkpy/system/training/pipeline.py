"""`htkpy train`: a system from a corpus."""

import shlex
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal, TypeAlias, get_args

import msgspec

from htkpy._types import StrPath
from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.data.dictionary import Dictionary
from htkpy.errors import HtkpyError, counted
from htkpy.formats.dictionaries import read_any_dictionary
from htkpy.formats.files import STAGES, remove_drafts, remove_folder
from htkpy.formats.outputs import protecting
from htkpy.lexicon.letters import SpellingTable
from htkpy.lexicon.silence import without_pauses
from htkpy.system.manifest import SYSTEM_FILE
from htkpy.system.system import System
from htkpy.system.texts import read_prose
from htkpy.system.training.features import features_for, sphinx_features
from htkpy.system.training.language import chosen_lm, is_ngram
from htkpy.system.training.learned_units import learned_units
from htkpy.system.training.lexicon import lexicon_for, rule_for
from htkpy.system.training.preparation import SET_ASIDE_FILE, prepare_corpus, read_usable
from htkpy.system.training.recogniser import (
    NetworkPlan,
    Plan,
    finished_system,
    trained_system,
    tuned_weights,
)
from htkpy.system.training.settings import SystemSettings, Vocabulary, system_settings
from htkpy.system.training.stages import Run, Step, open_run
from htkpy.system.training.start import start_from
from htkpy.system.training.tuning import Tuned, untuned
from htkpy.system.training.vocabulary import better_vocabulary, opened

UnitKind: TypeAlias = Literal["phones", "letters", "learned"]
_WORK = ".work"
_SYSTEM_FILES = SYSTEM_FILE, "hmmdefs", "hmmlist", "config", "dictionary", "trees"
"""Checked before the work. Saving checks them all."""


def train_system(
    corpus: StrPath,
    out: StrPath,
    *,
    dictionaries: Sequence[StrPath] = (),
    lm: StrPath | None = None,
    texts: Sequence[StrPath] = (),
    vocabulary: Vocabulary | None = None,
    tiers: Sequence[str] = (),
    units: UnitKind | None = None,
    start: StrPath | None = None,
    front_end: Literal["htk", "sphinx"] = "htk",
    neural: bool = False,
    encoder: StrPath | None = None,
    device: str | None = None,
    settings: Mapping[str, object] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    quiet: bool = False,
    force: bool = False,
) -> System:
    """Train a speaker-adaptive system on a corpus of any layout, and save it in the folder `out`.

    `dictionaries` replace the corpus's, and a later one's words replace an earlier one's. `lm` is
    an n-gram model's file; without it, a trigram is learnt from the transcripts. `units` defaults
    to phones where there is a dictionary or Arabic with diacritics, and otherwise to letters.
    `texts` are files of plain text for the language model. An "open" `vocabulary` spells words that
    training never met, and by default it is kept if it does better on held-out speech than that of
    "training". `tiers` name those that hold speech, in TextGrids and ELAN files.
    With the `front_end` of Sphinx, PocketSphinx can run the system, which is not speaker-adaptive.
    With `neural`, a network is then trained in the place of the Gaussians, on `device`. An
    `encoder` implies that, and is a pretrained model's name on Hugging Face, or its folder.
    `start` names a system of any language, such as `english`, whose alignments training starts
    from. It, or else `english`, also cuts long recordings.
    `settings` change the defaults, as in `{"adapted.states": 4}`.

    A run that was killed goes on where it stopped. Raises `HtkpyError` for bad input, and unless
    `force` is given, if it would replace a file that is the user's or another corpus's.
    """
    if units not in (None, *get_args(UnitKind)):
        raise HtkpyError(f"the units are phones, letters or learned, not '{units}'")
    if front_end not in ("htk", "sphinx"):
        raise HtkpyError(f"the front end is htk or sphinx, not '{front_end}'")
    sphinx = front_end == "sphinx"
    flags = {"lm": lm and str(Path(lm).resolve()), "vocabulary": vocabulary}
    changes = {**(settings or {}), **{key: value for key, value in flags.items() if value}}
    chosen = _settings(changes, units, sphinx)
    if chosen.vocabulary == "open" and not (units or dictionaries):
        units = "letters"
    chosen = msgspec.structs.replace(chosen, encoder=str(encoder or chosen.encoder))
    if neural or chosen.encoder or chosen.network.fine_tune:
        chosen = msgspec.structs.replace(chosen, acoustic_model="network")
    network = NetworkPlan.of(chosen, device)
    given = [read_any_dictionary(path)[0] for path in dictionaries]
    table = next(map(SpellingTable, filter(SpellingTable.is_table, given)), None)
    listed = _merged([words for words in given if not SpellingTable.is_table(words)])
    data, unread = read_usable(corpus, None if table else listed, tiers, tested=False)
    data = _for_units(_spelled(data, table, listed) if table else data, dictionaries, units)
    with protecting(force=force) as outputs, ExitStack() as stack:
        outputs.claim(folder := Path(out), corpus)
        outputs.require_free(folder / name for name in _SYSTEM_FILES)
        outputs.choose(folder / SET_ASIDE_FILE, None, separate=True)
        if any((work := folder / _WORK).glob("*")) and not (work / STAGES).is_dir():
            raise HtkpyError(f"{work}: is in the way of training's own work. Move it away.")
        run = stack.enter_context(open_run(work, jobs=jobs, scheduler=scheduler, quiet=quiet))
        run.notes, run.device = folder, device
        remove_drafts(folder, ".")
        prepare_corpus(run, data, unread, table)
        phones = start_from(run, start, by_letters=units in ("letters", "learned"))
        plan = _plan(run, chosen, units, sphinx)._replace(network=network, start=phones)
        plan = _with_texts(run, plan, texts)
        trained = trained_system(run, plan)
        plan, tuned = _tuned(run, plan, chosen.vocabulary == "auto" and not sphinx)
        system = finished_system(Step(run.out / "system", run), trained, plan, tuned)
        system.save(folder)
        sizes = counted(trained.states, "state"), counted(trained.gaussians, "Gaussian")
        words, scorer = counted(len(system.lexicon), "word"), "a network" if network else sizes[1]
        run.display.say(f"\n{folder} has {sizes[0]}, {scorer} and {words}.")
        run.display.say(_advice(run.corpus, tuned, folder, sphinx))
    system = System.load(folder, device=device)
    remove_folder(work)
    return system


def _settings(changes: dict[str, object], units: UnitKind | None, sphinx: bool) -> SystemSettings:
    """Learned units already follow the lengths of words, and Sphinx wants three states in all."""
    implied: dict[str, object] = {}
    if units == "learned" or sphinx:
        implied["adapted.isolated_states"] = 3
    if sphinx:
        implied["inventory.method"] = "words"
    chosen = system_settings(implied | changes)
    if sphinx and {chosen.adapted.states, chosen.adapted.isolated_states} != {3}:
        raise HtkpyError("for Sphinx, every phone must have the 3 states that silence has")
    return chosen


def _merged(dictionaries: Sequence[Dictionary]) -> Dictionary | None:
    words = {word: said for own in dictionaries for word, said in own.items()}
    entries = ((word, said) for word, variants in words.items() for said in variants)
    return without_pauses(Dictionary(entries)) if dictionaries else None


def _spelled(corpus: Corpus, table: SpellingTable, exceptions: Dictionary | None) -> Corpus:
    """A word with a sign that the table lacks is left to be guessed, which tells the user of it."""
    words, known = vocabulary_of(corpus.utterances), exceptions or Dictionary()
    regular = (w for w in words if not ({w, w.lower()} & known.keys() or table.passed_over(w)))
    return replace(corpus, dictionary=known.plus(table.likely(regular).entries()))


def _for_units(corpus: Corpus, paths: Sequence[StrPath], units: UnitKind | None) -> Corpus:
    if units in ("letters", "learned"):
        if paths:
            raise HtkpyError(f"--units {units} uses no dictionary. Leave out one of the two.")
        return replace(corpus, dictionary=None, dictionary_path=None)
    if paths:
        return replace(corpus, dictionary_path=Path(paths[0]))
    if units and corpus.dictionary is None and rule_for(vocabulary_of(corpus.train)) == "letters":
        raise HtkpyError(
            f"{corpus.folder} has no dictionary, which --units phones needs. "
            "Give --dictionary, or use --units letters."
        )
    return corpus


def _plan(run: Run, settings: SystemSettings, units: UnitKind | None, sphinx: bool) -> Plan:
    lm = chosen_lm(settings.lm, run, "trigram")
    features = (
        run.stage("features", sphinx_features) if sphinx else features_for(run, settings.features)
    )
    # The dev set's words stay out, so that its figures are those that new speech will give.
    vocabulary = settings.vocabulary
    if vocabulary == "auto" and run.corpus.dictionary is None:
        vocabulary = "training"
    if units == "learned":
        lexicon = learned_units(run, "units", features, vocabulary, lm, settings).lexicon
    else:
        # Phones that were asked for stay, even where they rule out an open vocabulary.
        words = "training" if vocabulary == "open" and units != "letters" else vocabulary
        lexicon = lexicon_for(run, words, "letters" if units == "letters" else None)
        run.display.say(f"Words are spelt with {lexicon.source}.")
    plan = Plan(features, lexicon, lm, settings.adapted)
    return opened(plan) if vocabulary == "open" else plan


def _with_texts(run: Run, plan: Plan, texts: Sequence[StrPath]) -> Plan:
    """They are read now, so that a fault in one shows before any training."""
    if texts and not is_ngram(plan.lm):
        raise HtkpyError(f"--text adds to an n-gram model, not to '{plan.lm}'. Set lm=trigram.")
    for path in texts:
        read_prose(path, vocabulary_of(run.corpus.train))
    return plan._replace(texts=tuple(Path(path).resolve() for path in texts))


def _tuned(run: Run, plan: Plan, either_vocabulary: bool) -> tuple[Plan, Tuned]:
    """With no dev set, choosing takes a second model. Only many new words are worth that time."""
    if either_vocabulary and (better := better_vocabulary(run, plan)):
        run.display.say(better.note)
        return better.plan, better.tuned
    if run.corpus.dev:
        return plan, tuned_weights(run, plan)
    return plan, untuned(plan.lm, plan.settings.decoding)


def _advice(corpus: Corpus, tuned: Tuned, folder: Path, sphinx: bool) -> str:
    name, lines = shlex.quote(str(folder)), []
    if tuned.accuracy is not None:
        lines.append(f"{tuned.note} There its word accuracy is {tuned.accuracy:.1f}%.")
    lines += [
        "\nNext:",
        f"  htkpy transcribe {name} {shlex.quote(str(corpus.train[0].audio))}",
        f"  htkpy align {name} SPEECH -o grids/      # with a transcript beside each recording",
    ]
    if sphinx:
        lines.append(f"  htkpy convert {name} FOLDER --to sphinx      # for PocketSphinx")
    return "\n".join(lines)
