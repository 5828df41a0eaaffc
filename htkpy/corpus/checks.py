"""What must hold before a recipe starts on a corpus."""

from collections import Counter

from htkpy.corpus.corpus import Corpus
from htkpy.errors import HtkpyError, counted, some_of
from htkpy.lexicon.checks import describe_unknown_words, find_unknown

SHORTEST_MS = 50
"""No word fits in a shorter clip, and an analysis window may not."""


def require_usable(corpus: Corpus) -> None:
    """Raise an error for the first kind of fault found, naming every case of it."""
    for name, part in (("training", corpus.train), ("test", corpus.test)):
        if not any(utterance.words for utterance in part):
            raise HtkpyError(f"{corpus.folder}: the {name} set has no transcribed utterances")
    uses = Counter(utterance.id for utterance in corpus.utterances)
    if repeated := [name for name, count in uses.items() if count > 1]:
        raise HtkpyError(f"{corpus.folder}: listed more than once: {some_of(repeated)}")
    if missing := [str(u.audio) for u in corpus.utterances if not u.audio.is_file()]:
        raise HtkpyError(f"{counted(len(missing), 'audio file')} missing: {some_of(missing)}")
    # A test word with no pronunciation is no fault: it counts as out of vocabulary.
    transcripts = ((utterance.place, utterance.words) for utterance in corpus.train)
    if corpus.dictionary is not None and (unknown := find_unknown(transcripts, corpus.dictionary)):
        raise HtkpyError(describe_unknown_words(unknown, str(corpus.dictionary_path)))
