"""A part-of-speech tagger that learns any tag set: a linear-chain conditional random field."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from htkpy._runtime.executor import one_blas_thread
from htkpy._types import Floats, Ints
from htkpy.arabic.rule_tagger import tag_by_rule
from htkpy.arabic.script import normalise
from htkpy.data.words import TaggedSentence
from htkpy.errors import HtkpyError

_PENALTY = 0.4
"""On the squares of the weights."""
_ITERATIONS = 100
_AFFIXES = re.compile("([وف]?(?:[بك]?ال|لل|[بل])?)(.{3,}?)(ها|هم|ه|ات|ة|ين|ون|ا)?")


@dataclass(frozen=True, eq=False)
class TrainedTagger:
    """A part-of-speech tagger. Call it with a sentence's words, whose diacritics it ignores."""

    tags: Sequence[str]
    weights: Mapping[str, Mapping[str, float]]
    """For each feature of a word, what it adds to the score of some tags."""
    transitions: Floats
    """(tag, next tag)."""

    def __call__(self, words: Sequence[str]) -> list[str]:
        if not words:
            return []
        numbers = {tag: number for number, tag in enumerate(self.tags)}
        scores = np.zeros((len(words), len(numbers)))
        for row, features in zip(scores, _features(words), strict=True):
            for feature in features:
                for tag, weight in self.weights.get(feature, {}).items():
                    row[numbers[tag]] += weight
        for place in range(1, len(words)):
            scores[place] += (scores[place - 1, :, None] + self.transitions).max(axis=0)
        path = [int(scores[-1].argmax())]
        for row in scores[-2::-1]:
            path.append(int((row + self.transitions[:, path[-1]]).argmax()))
        return [self.tags[number] for number in reversed(path)]


def train_tagger(tagged: Sequence[TaggedSentence]) -> TrainedTagger:
    """A conditional random field for any tag set, from sentences of (word, tag).

    A feature gets a weight for each tag that it is seen with. Raises `HtkpyError` if there are no
    words.
    """
    from scipy.optimize import minimize
    from scipy.sparse import csr_array

    if not (tagged := [sentence for sentence in tagged if sentence]):
        raise HtkpyError("a tagger needs tagged words to learn from, and there are none")
    tags, truth = np.unique([tag for s in tagged for _, tag in s], return_inverse=True)
    columns: dict[str, int] = {}
    cells = [
        (row, columns.setdefault(feature, len(columns)))
        for row, features in enumerate(f for s in tagged for f in _features([w for w, _ in s]))
        for feature in features
    ]
    design = csr_array((np.ones(len(cells)), tuple(np.array(cells).T)))
    lengths, size = np.array([len(sentence) for sentence in tagged]), len(tags)
    correct = np.eye(size)[truth]
    counts = design.T @ correct
    seen = np.nonzero(counts)
    inner = np.setdiff1d(np.arange(len(truth)), np.cumsum(lengths) - 1)
    observed = np.concatenate([counts[seen], (correct[inner].T @ correct[inner + 1]).ravel()])

    def loss(parameters: Floats) -> tuple[float, Floats]:
        counts[seen] = parameters[: -size * size]
        transitions = parameters[-size * size :].reshape(size, size)
        log_total, posteriors, pairs = forward_backward(design @ counts, transitions, lengths)
        expected = np.concatenate([(design.T @ posteriors)[seen], pairs.ravel()])
        value = log_total - observed @ parameters + _PENALTY * parameters @ parameters
        return float(value), expected - observed + 2 * _PENALTY * parameters

    start, options = np.zeros(len(observed)), {"maxiter": _ITERATIONS}
    with one_blas_thread():  # the products are too small to share out
        found = minimize(loss, start, jac=True, method="L-BFGS-B", options=options).x.round(3)
    names, weights = list(columns), dict[str, dict[str, float]]()
    for column, tag, weight in zip(*seen, found.tolist(), strict=False):
        if weight:
            weights.setdefault(names[column], {})[str(tags[tag])] = weight
    return TrainedTagger(tags.tolist(), weights, found[-size * size :].reshape(size, size))


def forward_backward(
    scores: Floats, transitions: Floats, lengths: Ints
) -> tuple[float, Floats, Floats]:
    """The log of the summed score of all taggings, each word's posteriors, and expected tag pairs.

    `scores` is (word, tag), for sentences of `lengths` one after another.
    """
    starts = np.cumsum(lengths) - lengths
    steps = [starts[lengths > place] + place for place in range(1, lengths.max())]
    peaks = scores.max(axis=1, keepdims=True)
    emitted, moves = np.exp(scores - peaks), np.exp(transitions)
    forward, backward = emitted.copy(), np.ones_like(emitted)
    scales, pairs = forward.sum(axis=1, keepdims=True), np.zeros_like(moves)
    forward /= scales
    for rows in steps:
        reached = forward[rows - 1] @ moves * emitted[rows]
        scales[rows] = reached.sum(axis=1, keepdims=True)
        forward[rows] = reached / scales[rows]
    for rows in reversed(steps):
        ahead = emitted[rows] * backward[rows] / scales[rows]
        backward[rows - 1] = ahead @ moves.T
        pairs += forward[rows - 1].T @ ahead
    return float(np.log(scales).sum() + peaks.sum()), forward * backward, pairs * moves


def _features(words: Sequence[str]) -> Iterator[list[str]]:
    """The names of each word's features. Saved taggers depend on them: add, but never rename."""
    plain = [normalise(word, diacritics=False) for word in words]
    padded, guesses = ["^", *plain, "$"], ["^", *tag_by_rule(plain), "$"]
    for place, word in enumerate(plain, 1):
        before, after = padded[place - 1], padded[place + 1]
        parts = _AFFIXES.fullmatch(word)
        prefix, stem, suffix = parts.groups("") if parts else ("", word, "")
        # The long vowels and the letters of derivation outline a word's pattern.
        pattern = re.sub("[^اويتمأإنءى\\d]", "-", re.sub("\\d", "0", stem))
        yield [
            "bias",
            *(f"word {word}", f"stem {stem}", f"base {stem}{suffix}", f"length {len(stem)}"),
            *(f"pattern {pattern}", f"form {prefix} {pattern} {suffix}"),
            *(f"outline {re.sub('[^اوي]', '-', stem)} {suffix}", f"affixes {prefix} {suffix}"),
            *(f"start {word[:n]}" for n in range(1, min(len(word), 5))),
            *(f"end {word[-n:]}" for n in range(1, min(len(word), 5))),
            *(f"has {stem[n : n + k]}" for k in (1, 2, 3) for n in range(len(stem) - k + 1)),
            *(f"before {before}", f"after {after}"),
            *(f"starts-before {before[:2]} {prefix}", f"starts-after {prefix} {after[:2]}"),
            *(f"ends-before {before[-1:]} {word[-1:]}", f"ends-after {word[-1:]} {after[-1:]}"),
            *(f"guess {guesses[place]}", f"guess-before {guesses[place - 1]} {guesses[place]}"),
            f"guess-after {guesses[place]} {guesses[place + 1]}",
        ]
