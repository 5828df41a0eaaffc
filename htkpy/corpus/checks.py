"""What must hold before a recipe starts on a corpus."""

from collections import Counter

from htkpy.corpus.corpus import Corpus
from htkpy.errors import HtkpyError, some_of

SHORTEST_MS = 50
"""No word fits in a shorter clip, and an analysis window may not."""


def require_usable(corpus: Corpus, *, tested: bool = True) -> None:
    """Faults of single recordings are not looked for here: a run goes on without those."""
    for name, part in (("training", corpus.train), ("test", corpus.test))[: 1 + tested]:
        if not any(utterance.words for utterance in part):
            raise HtkpyError(f"{corpus.folder}: the {name} set has no transcribed utterances")
    uses = Counter(utterance.id for utterance in corpus.utterances)
    if repeated := [name for name, count in uses.items() if count > 1]:
        raise HtkpyError(f"{corpus.folder}: listed more than once: {some_of(repeated)}")
