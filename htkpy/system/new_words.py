"""Gives a system other words than those that it was trained with."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import TypeVar

from htkpy.acoustic.context_table import ContextTable
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import split_context
from htkpy.decode.graph.contexts import ContextRules
from htkpy.decode.graph.model_names import needed_triphones
from htkpy.errors import HtkpyError, naming
from htkpy.lexicon.silence import SHORT_PAUSE, without_pauses
from htkpy.lexicon.spelling_model import SpellingModel
from htkpy.system.parts import Parts
from htkpy.system.spelling import spell_out

AnyParts = TypeVar("AnyParts", bound=Parts)
_GUESSES, _LEAST_SHARE = 3, 0.1


def guess_words(parts: Parts, unknown: Collection[str]) -> Dictionary:
    """Pronunciations by the system's spelling model, or else by one learned from its dictionary."""
    from htkpy.lexicon.spelling_cache import spelling_model_for

    if not unknown:
        return Dictionary()
    spelling = parts.spelling
    if spelling is None:
        plain = isinstance(parts.contexts, ContextTable)
        lexicon = parts.lexicon if plain else without_pauses(parts.lexicon)
        with naming(parts.source):
            spelling = spelling_model_for(lexicon, parts.source)
    if isinstance(spelling, SpellingModel):
        return Dictionary(
            (word, said._replace(probability=None))
            for word in unknown
            for rank, said in enumerate(spelling.pronounce(word, _GUESSES))
            if rank == 0 or (said.probability or 0) >= _LEAST_SHARE
        )
    guessed, phones = [], parts.phones
    for word in unknown:
        try:
            entries = spell_out([word], spelling).entries()
        except HtkpyError:  # rules that refuse a foreign letter
            continue
        guessed += [entry for entry in entries if phones.issuperset(entry[1].phones)]
    return Dictionary(guessed)


def with_lexicon(parts: AnyParts, words: Dictionary, *, adding: bool) -> AnyParts:
    """`words` join the lexicon if `adding`, and otherwise replace it."""
    lexicon = _joined(parts, words) if adding else words
    if parts.trees is None or not isinstance(parts.contexts, ContextRules):
        return replace(parts, lexicon=lexicon)
    with_trees = {tree.phone for tree in parts.trees.trees}
    needed = needed_triphones(lexicon, parts.contexts.cross_word).difference(parts.models.logical)
    if not (unseen := sorted(name for name in needed if split_context(name)[1] in with_trees)):
        return replace(parts, lexicon=lexicon)
    from htkpy.hmm.tree_tying import with_unseen

    return replace(parts, lexicon=lexicon, models=with_unseen(parts.models, parts.trees, unseen))


def with_pronunciations(parts: Parts, words: Dictionary) -> Parts:
    """For aligning `words`, each said only as it is there."""
    if isinstance(parts.contexts, ContextTable):
        return replace(parts, lexicon=words)
    # The other words stay, since HTK's rules choose the contexts by the whole dictionary.
    own = parts.lexicon
    changed = Dictionary((w, said) for w, said in words.entries() if words[w] != own.get(w))
    kept = Dictionary(entry for entry in own.entries() if entry[0] not in changed)
    return with_lexicon(parts, kept.plus(_with_pauses(parts, changed)), adding=False)


def _joined(parts: Parts, words: Dictionary) -> Dictionary:
    return parts.lexicon.plus(
        (word, said)
        for word, said in _with_pauses(parts, words)
        if all(said.phones != known.phones for known in parts.lexicon.get(word, ()))
    )


def _with_pauses(parts: Parts, words: Dictionary) -> Iterator[tuple[str, Pronunciation]]:
    """Where HVite's dictionary ends its words with a short pause, the new ones get it too."""
    paused = SHORT_PAUSE in parts.models and any(
        said.phones[-1:] == (SHORT_PAUSE,) for _, said in parts.lexicon.entries()
    )
    for word, said in words.entries():
        if paused and said.phones[-1:] != (SHORT_PAUSE,):
            said = said._replace(phones=(*said.phones, SHORT_PAUSE))
        yield word, said
