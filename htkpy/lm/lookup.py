"""Scoring words with an `NGramTrie`, inside kernels. Scores are natural logs."""

from htkpy._runtime.jit import inner
from htkpy.data.ngram_store import NGramTrie


@inner
def advance(trie: NGramTrie, state: int, word: int) -> tuple[float, int]:
    """The log probability of `word` in `state`, and the state after it. `word` is in the model."""
    weight = 0.0
    entry = successor(trie, state, word)
    while entry < 0:
        weight += trie.backoff[state]
        state = trie.shorter[state]
        entry = successor(trie, state, word)
    return weight + trie.score[entry], state_after(trie, entry)


@inner
def successor(trie: NGramTrie, state: int, word: int) -> int:
    """The entry of `word` after `state` with no backing off, or -1. State 0 has every word."""
    if state == 0:
        return 1 + word
    low, high = trie.first[state], trie.first[state + 1]
    while low < high:
        middle = (low + high) >> 1
        if trie.word[middle] < word:
            low = middle + 1
        elif trie.word[middle] > word:
            high = middle
        else:
            return int(middle)
    return -1


@inner
def state_after(trie: NGramTrie, entry: int) -> int:
    """The shortest history that predicts as the n-gram `entry` does."""
    if entry < len(trie.backoff) and (
        trie.first[entry + 1] > trie.first[entry] or trie.backoff[entry] != 0
    ):
        return entry
    return int(trie.shorter[entry])
