"""How the triphones fared that the training set lacks."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from htkpy.data.dictionary import Dictionary
from htkpy.decode.graph.model_names import in_context, needed_triphones
from htkpy.formats.htk.dictionary import read_dictionary, read_word_list
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE
from htkpy.recipes.results import Result
from htkpy.recipes.shared.monophones import Trained


class Unseen(NamedTuple):
    seen_triphones: int
    unseen_triphones: int
    """Those that the dictionary's words can make."""
    words_with_unseen: int
    """The test words that cannot be said without one."""
    hits_with_unseen: int


def count_unseen(trained: Trained, result: Result, cross_word: bool) -> Unseen | None:
    """None for monophones."""
    if trained.seen is None:
        return None
    seen = set(read_word_list(trained.seen)) - {SILENCE, SHORT_PAUSE}
    dictionary, hits = read_dictionary(trained.system.dictionary), []
    for pairs in result.alignments.values():
        spoken = [(said, said == heard) for said, heard in pairs if said and said in dictionary]
        flags = _need_unseen([word for word, _ in spoken], dictionary, seen, cross_word)
        hits += [hit for (_, hit), flag in zip(spoken, flags, strict=True) if flag]
    unseen = needed_triphones(dictionary, cross_word) - seen
    return Unseen(len(seen), len(unseen), len(hits), sum(hits))


def _need_unseen(
    words: Sequence[str], dictionary: Dictionary, seen: set[str], cross_word: bool
) -> Iterator[bool]:
    """Across words, a word's neighbours are taken to have their first pronunciations."""
    firsts = (
        [p for p in dictionary[word][0].phones if p != SHORT_PAUSE] or [SILENCE] for word in words
    )
    line = [[SILENCE], *firsts, [SILENCE]]
    for word, before, after in zip(words, line, line[2:], strict=False):
        left, right = (before[-1], after[0]) if cross_word else (None, None)
        yield not any(seen.issuperset(in_context(v.phones, left, right)) for v in dictionary[word])
