"""Perplexity that merging or respelling words cannot flatter."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from htkpy.data.ngram import NGramModel
from htkpy.lm.evaluation import TextScore
from htkpy.variants.adaptation import Text, Words


def score_original_text(
    model: NGramModel, text: Text, originals: Mapping[str, Sequence[str]]
) -> TextScore:
    """As `score_text`, for a model with new words, on sentences that have none.

    A sentence's probability is summed over every way of writing it with the new words, and the
    perplexity is per original word. So it compares with that of the model without them.
    """
    start, end = model.sentence_marks()
    standing_for: dict[Words, list[str]] = defaultdict(list)
    for word in model.vocabulary:
        standing_for[tuple(originals.get(word, [word]))].append(word)
    longest = max(map(len, standing_for))
    total, unknown = 0.0, 0
    for sentence in text:
        words = (*sentence, end)
        # For each number of original words said, the log probability of each history.
        reached: list[dict[Words, float]] = [{(start,): 0.0}, *({} for _ in words)]
        for place, histories in enumerate(reached[:-1]):
            if (words[place],) not in standing_for:
                unknown += 1
                _add(reached[place + 1], (), _sum(list(histories.values())))
            for stop in range(place + 1, min(place + longest, len(words)) + 1):
                for word in standing_for.get(words[place:stop], ()):
                    for history, score in histories.items():
                        after = _remembered(model, (*history, word))
                        _add(reached[stop], after, score + model.log_probability(word, history))
        total += _sum(list(reached[-1].values()))
    return TextScore(total, len(text), sum(map(len, text)), unknown)


def _remembered(model: NGramModel, history: Words) -> Words:
    """As much of a history as makes a difference."""
    while history and (
        len(history) >= model.order or history not in model.tables[len(history) - 1]
    ):
        history = history[1:]
    return history


def _add(scores: dict[Words, float], history: Words, score: float) -> None:
    scores[history] = _sum([score, scores[history]]) if history in scores else score


def _sum(scores: Sequence[float]) -> float:
    best = max(scores)
    return best + math.log10(sum(10 ** (score - best) for score in scores))
