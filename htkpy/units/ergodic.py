"""One ergodic HMM with a state for each phoneme (Mokhtar and El-Abdin)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from htkpy._types import Floats
from htkpy.data.labels import Label, Transcription
from htkpy.data.models import ModelSet
from htkpy.data.signals import Audio, Features, ParameterKind
from htkpy.decode.durations import best_stays
from htkpy.errors import HtkpyError, some_of
from htkpy.features.extraction import extract_features
from htkpy.features.settings import FrontEnd
from htkpy.hmm.density import state_log_likelihoods
from htkpy.hmm.topology import flat_models
from htkpy.units.vq.codebooks import quantise, split_codebook

_NAME = "ergodic"
_FRAMES_PER_GAUSSIAN = 20
_LEAST_DURATION_VARIANCE = 0.5
"""In frames squared, for phones that were heard once or twice."""


@dataclass(frozen=True, eq=False)
class ErgodicModel:
    """State `n` of the one model in `models` is `phones[n]`.

    Its transition matrix goes from stay to stay, and its entry row starts an utterance.
    """

    phones: tuple[str, ...]
    models: ModelSet
    duration_means: Floats
    duration_variances: Floats
    """Both in frames."""


def weighted_cepstra(
    audio: Audio,
    *,
    order: int = 8,
    cepstra: int = 12,
    window_ms: float = 30.0,
    preemphasis: float = 0.95,
    delta_gain: float = 0.375,
) -> Features:
    """LPC cepstra under a sine window as wide as they are, and deltas, every 10 ms.

    The frames have `2 * cepstra` values.
    """
    front_end = FrontEnd(
        ParameterKind.parse("LPCEPSTRA_D"),
        window=window_ms * 10_000,
        preemphasis=preemphasis,
        cepstra=cepstra,
        lifter=cepstra,
        lpc_order=order,
    )
    frames = extract_features(audio, front_end).frames
    frames[:, cepstra:] *= 10 * delta_gain  # HTK divides the same sum by 10
    return Features(frames)


def count_transitions(
    sequences: Iterable[Sequence[str]], phones: Sequence[str], prior: float = 0.1
) -> Floats:
    """The probability of each phone (column) after each (row). Pairs with other phones are skipped.

    `prior` is added to every count, so that any phone can follow any other. The shape is (phones,
    phones).
    """
    places = {phone: place for place, phone in enumerate(phones)}
    counts = np.full((len(phones), len(phones)), prior, np.float64)
    for sequence in sequences:
        for before, after in pairwise(sequence):
            if before in places and after in places:
                counts[places[before], places[after]] += 1
    return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def train_ergodic(
    segments: Mapping[str, Sequence[Floats]],
    transitions: Floats,
    *,
    mixtures: int = 8,
    added_variance: float = 0.02,
) -> ErgodicModel:
    """Train from each phone's examples, and `transitions` between phones in the mapping's order.

    An example has shape (frames, values), and `transitions` (phones, phones). A state's Gaussians
    are the cells of a codebook of its frames, and a rare phone gets fewer. Raises `HtkpyError` for
    a phone with no frames.
    """
    if empty := [phone for phone, own in segments.items() if not sum(map(len, own))]:
        raise HtkpyError(f"no frames to train on for {some_of(empty)}")
    if not segments or transitions.shape != (len(segments),) * 2:
        raise HtkpyError(f"transitions of shape {transitions.shape} for {len(segments)} phones")
    if added_variance <= 0:
        raise HtkpyError(f"the added variance must be positive, not {added_variance}")
    states = [_cells(np.concatenate(own), mixtures) for own in segments.values()]
    cells = [cell for state in states for cell in state]
    matrix = np.pad(transitions, 1).astype(np.float32)
    matrix[0, 1:-1] = 1 / len(states)
    rows, means = np.arange(len(cells)), np.array([c.mean(0, np.float64) for c in cells], "f4")
    models = replace(
        flat_models({_NAME: matrix}, ParameterKind("USER"), means[0], means[0]),
        means=means,
        variances=np.array([cell.var(0, np.float64) + added_variance for cell in cells], "f4"),
        gaussians=np.column_stack([rows, rows]),
        state_offsets=np.cumsum([0, *map(len, states)]),
        component_gaussians=rows,
        component_weights=np.array([len(c) / sum(map(len, s)) for s in states for c in s], "f4"),
    )
    lengths = [
        np.array([len(example) for example in own if len(example)]) for own in segments.values()
    ]
    return ErgodicModel(
        tuple(segments),
        models,
        np.array([own.mean() for own in lengths]),
        np.array([max(own.var(), _LEAST_DURATION_VARIANCE) for own in lengths]),
    )


def gamma_durations(means: Floats, variances: Floats, longest: int) -> Floats:
    """Log probabilities (states, longest) of stays of 1 to `longest` frames. Each row sums to 1."""
    shapes, rates, lengths = means**2 / variances, means / variances, np.arange(1, longest + 1)
    logs = np.outer(shapes - 1, np.log(lengths)) - np.outer(rates, lengths)
    return np.asarray(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))


def transcribe(
    features: Features, model: ErgodicModel, *, longest: int | None = 100, scale: float = 1.0
) -> Transcription:
    """The likeliest phones, with gamma durations of up to `longest` frames.

    With None there is no duration model: a state repeats with the one probability that gives its
    mean length. `scale` weighs the transitions and durations against the frames.
    """
    matrix = model.models.transitions[model.models[_NAME].transitions].astype(np.float64)
    initial, transitions = matrix[0, 1:-1], matrix[1:-1, 1:-1]
    if longest is None:
        leaving = 1 / model.duration_means
        transitions = np.diag(1 - leaving) + leaving[:, None] * transitions
        durations: Floats = np.zeros((len(initial), 1))
    else:
        durations = gamma_durations(model.duration_means, model.duration_variances, longest)
    scores = state_log_likelihoods(model.models, features.frames)
    with np.errstate(divide="ignore"):
        logs = scale * np.log(initial), scale * np.log(transitions), scale * durations
    labels: list[Label] = []
    for state, start, end in best_stays(scores, *logs)[0]:
        if longest is None and labels and labels[-1].name == model.phones[state]:
            labels[-1] = labels[-1]._replace(end=end * features.period)
        else:
            labels.append(
                Label(model.phones[state], start * features.period, end * features.period)
            )
    return Transcription(tuple(labels))


def _cells(frames: Floats, mixtures: int) -> list[Floats]:
    size = max(min(mixtures, len(frames) // _FRAMES_PER_GAUSSIAN), 1)
    labels = quantise(frames, split_codebook(frames, size)).labels
    return [frames[labels == label] for label in np.unique(labels)]
