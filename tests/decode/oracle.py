"""Small random systems, and a slow, obvious decoder to hold the real one against."""

import itertools
import math

import numpy as np

from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.labels import join_context
from htkpy.data.lattice import Lattice
from htkpy.data.models import Model, ModelSet
from htkpy.data.signals import ParameterKind

TOPOLOGIES = {
    "one": [[0, 1, 0], [0, 0.6, 0.4], [0, 0, 0]],
    "skips": [[0, 0.7, 0.3, 0], [0, 0.5, 0.3, 0.2], [0, 0.1, 0.5, 0.4], [0, 0, 0, 0]],
    "tee": [[0, 0.4, 0.6], [0, 0.5, 0.5], [0, 0, 0]],
}
PHONES = ("a", "b", "c")


def model_set(topologies, logical=None, means=None, seed=0):
    """One-dimensional models of one Gaussian a state. `topologies` maps names to TOPOLOGIES."""
    models, count = {}, 0
    for name, topology in topologies.items():
        size = len(TOPOLOGIES[topology]) - 2
        models[name] = Model(tuple(range(count, count + size)), list(TOPOLOGIES).index(topology))
        count += size
    means = np.random.default_rng(seed).normal(0, 2, count) if means is None else means
    states = np.arange(count)
    return ModelSet(
        ParameterKind("USER"),
        np.array(means, np.float32)[:, None],
        np.ones((count, 1), np.float32),
        np.stack([states, states], axis=1),
        np.arange(count + 1),
        states,
        np.ones(count),
        tuple(np.array(matrix, np.float64) for matrix in TOPOLOGIES.values()),
        models,
        {name: name for name in models} | (logical or {}),
    )


def monophones(seed):
    return model_set({"a": "one", "b": "skips", "c": "one", "sil": "one", "sp": "tee"}, seed=seed)


def triphones(seed):
    """Every context, tied at random to three physical models a phone."""
    rng, sides = np.random.default_rng(seed), (None, "sil", *PHONES)
    physical = {f"{p}{n}": "skips" if n == 0 else "one" for p in PHONES for n in range(3)}
    logical = {
        join_context(left, phone, right): f"{phone}{rng.integers(3)}"
        for left, phone, right in itertools.product(sides, PHONES, sides)
    }
    return model_set(physical | {"sil": "one", "sp": "tee"}, logical, seed=seed)


def dictionary(*lines):
    """From (word, phones, output, probability), of which the last two are optional."""
    return Dictionary(
        (word, Pronunciation(tuple(phones.split()), *rest)) for word, phones, *rest in lines
    )


WORDS = dictionary(
    ("A", "a sp", None, 0.7),
    ("A", "b c", None, 0.3),
    ("AB", "a b sp"),
    ("CAB", "sp c a sp b", "taxi"),
    ("SIL", "sil", ""),
    ("PAUSE", "sp", ""),
)


def random_network(seed):
    """Loops, null nodes, parallel arcs and a word that may take no time."""
    rng = np.random.default_rng(seed)
    words = [(None, "SIL", "A")[seed % 3], "A", "AB", None, "PAUSE", "CAB", "SIL", None]
    pairs = [(0, 1), (0, 3), (1, 3), (3, 4), (4, 5), (5, 6), (6, 7), (3, 2), (2, 7), (2, 3), (4, 7)]
    pairs += [(int(rng.choice([1, 2, 5, 6])), int(rng.integers(1, 8))) for _ in range(2)]
    return Lattice.from_arcs(words, [(*pair, -rng.uniform(0, 2)) for pair in pairs])


def random_frames(seed, count):
    return np.random.default_rng(seed + 1000).normal(0, 2, (count, 1)).astype(np.float32)


def no_contexts(words):
    return [phone for phones in words for phone in phones]


def across_words(words):
    phones, names = no_contexts(words), []
    for at, phone in enumerate(phones):
        left = next((p for p in reversed(phones[:at]) if p != "sp"), None)
        right = next((p for p in phones[at + 1 :] if p != "sp"), None)
        names.append(join_context(left, phone, right) if phone in PHONES else phone)
    return names


def chain_score(models, names, frames):
    """The best log likelihood of `frames` under models in a row."""
    reached = np.array([0.0] + [-np.inf] * len(frames))  # by the number of frames used
    for name in names:
        with np.errstate(divide="ignore"):
            steps = np.log(models.transitions[models[name].transitions])
        means = models.means[list(models[name].states), 0].astype(float)
        inside, leaving = np.full(len(means), -np.inf), reached + steps[0, -1]
        for t, frame in enumerate(frames[:, 0]):
            moved = (inside[:, None] + steps[1:-1, 1:-1]).max(axis=0)
            inside = np.maximum(moved, reached[t] + steps[0, 1:-1])
            inside += -0.5 * ((frame - means) ** 2 + math.log(2 * math.pi))
            leaving[t + 1] = max(leaving[t + 1], (inside + steps[1:-1, -1]).max())
        reached = leaving
    return reached[-1]


def all_sentences(models, words, network, frames, weights, spell):
    """Each sequence of output symbols with its best score, best first."""
    readings = {}
    pending = [(network.start, (), 0.0)]
    while pending:
        node, said, score = pending.pop()
        word = network.words[node]
        for variant in words[word] if word else [None]:
            now, total = said, score
            if variant:
                now = (*said, (word if variant.output is None else variant.output, variant.phones))
                total += weights.word_penalty
                total += weights.pronunciation_scale * math.log(variant.probability or 1)
            if sum(phone != "sp" for _, phones in now for phone in phones) > len(frames):
                continue
            if node == network.end:
                readings[now] = max(total, readings.get(now, -math.inf))
            for arc in np.flatnonzero(network.sources == node):
                language = weights.language_scale * network.language[arc]
                pending.append((network.targets[arc], now, total + language))
    best = {}
    for said, score in readings.items():
        score += chain_score(models, spell([phones for _, phones in said]), frames)
        outputs = tuple(output for output, _ in said if output)
        if score > best.get(outputs, -math.inf):
            best[outputs] = score
    return sorted(best.items(), key=lambda item: -item[1])
