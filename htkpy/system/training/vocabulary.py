"""Chooses between a vocabulary of the training words and an open one, which pieces spell."""

from typing import NamedTuple

from htkpy.corpus.corpus import Corpus, vocabulary_of
from htkpy.errors import HtkpyError
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.lm.pieces import LetterUnits
from htkpy.system.training.language import ORDERS, PIECES
from htkpy.system.training.recogniser import Plan, tuned_weights
from htkpy.system.training.stages import Run
from htkpy.system.training.tuning import Tuned

_MANY_NEW_WORDS = 3.0
"""The percentage of held-out words from which an open vocabulary is tried."""


class ChosenVocabulary(NamedTuple):
    plan: Plan
    tuned: Tuned
    note: str


def opened(plan: Plan) -> Plan:
    """With an open vocabulary. Raises `HtkpyError` if its parts do not allow one."""
    if not _is_spelt(plan):
        cause = f"its units must be letters, and words are spelt with {plan.lexicon.source}"
        raise HtkpyError(f"the vocabulary cannot be open: {cause}")
    if not isinstance(plan.lm, str):
        raise HtkpyError("an open vocabulary learns its own language model. Use --text, not --lm.")
    return plan._replace(lm=PIECES, known_words=True)


def better_vocabulary(run: Run, plan: Plan) -> ChosenVocabulary | None:
    """The kind that makes fewer errors on held-out speech.

    It is None, and nothing is tried, where few words there are new or pieces cannot spell them.
    """
    corpus, new = run.corpus, _new_word_rate(run.corpus)
    if corpus.dictionary or plan.lm not in ORDERS or new < _MANY_NEW_WORDS or not _is_spelt(plan):
        return None
    plans = plan._replace(known_words=True), opened(plan)
    words, pieces = tunings = [tuned_weights(run, own) for own in plans]
    if words.accuracy is None or pieces.accuracy is None:
        return None
    better = int(pieces.accuracy > words.accuracy)
    note = (
        f"{new:.1f}% of the held-out words are new. Their accuracy is {words.accuracy:.1f}% with "
        f"the training words alone and {pieces.accuracy:.1f}% with an open vocabulary, so the "
        f"vocabulary is {('the training words', 'open')[better]}."
    )
    return ChosenVocabulary(plans[better], tunings[better], note)


def _new_word_rate(corpus: Corpus) -> float:
    train, held_out = corpus.held_out()
    known = set(vocabulary_of(train))
    new = [word not in known for utterance in held_out for word in utterance.words]
    return 100 * sum(new) / max(len(new), 1)


def _is_spelt(plan: Plan) -> bool:
    return LetterUnits(read_dictionary(plan.lexicon.path)).is_spelt
