"""Gives a system other words than those that it was trained with."""

from dataclasses import replace
from typing import TypeVar

from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import split_context
from htkpy.graph.contexts import ContextRules
from htkpy.graph.model_names import needed_triphones
from htkpy.lexicon.silence import SHORT_PAUSE
from htkpy.system.parts import Parts

AnyParts = TypeVar("AnyParts", bound=Parts)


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


def _joined(parts: Parts, words: Dictionary) -> Dictionary:
    """Where HVite's dictionary ends its words with a short pause, the new ones get it too."""
    lexicon = parts.lexicon
    paused = SHORT_PAUSE in parts.models and any(
        said.phones[-1:] == (SHORT_PAUSE,) for _, said in lexicon.entries()
    )
    added = []
    for word, said in words.entries():
        if paused and said.phones[-1:] != (SHORT_PAUSE,):
            said = said._replace(phones=(*said.phones, SHORT_PAUSE))
        if all(said.phones != known.phones for known in lexicon.get(word, ())):
            added.append((word, said))
    return lexicon.plus(added)
