"""A published CTC model as an acoustic model, whose phones are its letters.

A letter's HMM is the letter and then any blanks. Before the same letter, one blank is needed. A
word's first letter comes after the word delimiter, whose onset is nearest to the true boundary.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, product, starmap
from typing import NamedTuple, Self

import numpy as np
import torch

from htkpy._types import Floats
from htkpy.acoustic.context_table import ContextTable, Position
from htkpy.acoustic.emissions import Emissions
from htkpy.acoustic.hmm_set import HmmSet
from htkpy.acoustic.model import AcousticModel
from htkpy.data.models import Model
from htkpy.data.signals import TICKS_PER_SECOND, Audio, Features
from htkpy.errors import HtkpyError
from htkpy.lexicon.silence import SILENCE
from htkpy.neural.pretrained import RATE, Pretrained, in_windows, load_weights, loading, samples_of

SCALE = 4.0
"""Brings the log posteriors to the range of a Gaussian mixture's log likelihoods."""
_FLOOR = -20.0
_LONGEST = 40.0
"""The seconds that the network takes at once."""
_HANGOVER, _NOT_SILENT = 6, 10.0
"""Blank wins most frames inside words too. So for this many frames after a letter, silence loses
this much of its log probability."""
_MOST_CONTEXTS = 500
"""With more letters, as in Chinese, a table of their pairs is too large, and no blank is needed."""
_BLANK, _DELIMITER, _GAP, _SILENCE, _FIRST_TOKEN = range(5)
"""The states. In a gap, a blank or a delimiter will do."""
_STAY = 0.9
"""In a word's state. It is below 1 so that a long pause goes to silence."""
_KINDS = list(product((False, True), repeat=2))
"""Whether a letter is the first of its word, and whether the same letter follows it there."""


class CtcNetwork:
    """A front end whose features are the log posteriors of `tokens`."""

    rate = RATE

    def __init__(self, pretrained: Pretrained, device: torch.device) -> None:
        self.pretrained, folder = pretrained, pretrained.folder()
        with loading(folder):
            from transformers import AutoFeatureExtractor, AutoModelForCTC, AutoTokenizer

            self._model = load_weights(AutoModelForCTC, folder).to(device)
            self._extractor = AutoFeatureExtractor.from_pretrained(folder, trust_remote_code=False)
            tokenizer = AutoTokenizer.from_pretrained(folder, trust_remote_code=False)
            self._step: int = self._model.config.inputs_to_logits_ratio
            names = tokenizer.convert_ids_to_tokens(list(range(self._model.config.vocab_size)))
            self.tokens = [name.lower() if tokenizer.do_lower_case else name for name in names]
            self.specials = {*tokenizer.all_special_ids, tokenizer.pad_token_id}
            self.blank: int = tokenizer.pad_token_id
            self.delimiter: int | None = tokenizer.get_vocab().get(tokenizer.word_delimiter_token)
        self.period = self.window = self._step * TICKS_PER_SECOND // RATE

    def features(self, speech: Audio | Features, name: str = "the speech") -> Features:
        if not isinstance(speech, Audio):
            raise HtkpyError(f"{name}: holds features, but a neural network takes audio")
        if len(samples := samples_of(speech)) < 2 * self._step:
            return Features(np.zeros((0, len(self.tokens)), np.float32), period=self.period)
        with torch.inference_mode():
            logits = in_windows(self._logits, samples, self._step, _LONGEST)
        return Features(logits.log_softmax(1).cpu().numpy(), period=self.period)

    def _logits(self, samples: Floats) -> torch.Tensor:
        given = self._extractor(samples, sampling_rate=RATE, return_tensors="pt")
        return self._model(**given.to(self._model.device)).logits[0]


class GreedyWord(NamedTuple):
    """Its times are in frames, and `score` is that of the best token in each of them."""

    tokens: tuple[str, ...]
    start: int
    end: int
    score: float


@dataclass(frozen=True, eq=False, repr=False)
class CtcModel(AcousticModel):
    front_end: CtcNetwork
    spells_words = True

    @classmethod
    def of(cls, network: CtcNetwork) -> Self:
        phones = SILENCE, *_letters(network)
        count, starts = len(phones), [Position.BEGIN, Position.SINGLE]
        models = np.zeros((count, 1, count if count <= _MOST_CONTEXTS else 1, 4), np.int32)
        models[1:] = 1 + 4 * np.arange(count - 1).reshape(-1, 1, 1, 1)
        if network.delimiter is not None:
            models[1:, ..., starts] += 2
        if count <= _MOST_CONTEXTS:
            models[range(1, count), 0, range(1, count), : Position.END] += 1
        return cls(network, ContextTable(phones, models))

    @cached_property
    def hmms(self) -> HmmSet:
        """Silence, and then each letter's four models, in the order of `_KINDS`."""
        models = {SILENCE: Model((_SILENCE,), len(_KINDS))}
        for letter, token in _letters(self.front_end).items():
            for number, (is_first, _) in enumerate(_KINDS):
                states = (_DELIMITER, _GAP) * is_first + (_FIRST_TOKEN + token, _BLANK)
                models[f"{letter} {number}"] = Model(states, number)
        pause = np.array([[0.0, 1, 0], [0, 1, 1], [0, 0, 0]])
        return HmmSet(models, [*starmap(_transitions, _KINDS), pause])

    def emissions(self, speech: Sequence[Floats]) -> list[Emissions]:
        return [Emissions(SCALE * self._scores(posteriors).clip(_FLOOR)) for posteriors in speech]

    def greedy_words(self, emissions: Emissions) -> list[GreedyWord]:
        """The best token of each frame, with repeats merged and blanks dropped."""
        network, scores = self.front_end, emissions.frames[:, _FIRST_TOKEN:]
        best, totals = scores.argmax(axis=1), np.append(0, scores.max(axis=1).cumsum())
        starts = np.flatnonzero(np.diff(best, prepend=-1)).tolist()
        runs = zip(best[starts].tolist(), starts, [*starts[1:], len(best)], strict=False)
        spoken, words = (run for run in runs if run[0] != network.blank), []
        for is_delimiter, word in groupby(spoken, lambda run: run[0] == network.delimiter):
            if not is_delimiter:
                tokens, firsts, ends = zip(*word, strict=True)
                names, start, end = [network.tokens[at] for at in tokens], firsts[0], ends[-1]
                words.append(GreedyWord(tuple(names), start, end, totals[end] - totals[start]))
        return words

    def _scores(self, posteriors: Floats) -> Floats:
        """(frames, states). Silence counts as a word delimiter."""
        network, best, frames = (
            self.front_end,
            posteriors.argmax(axis=1),
            np.arange(len(posteriors)),
        )
        blank, delimiter = posteriors[:, network.blank], np.full(len(best), _FLOOR, np.float32)
        if network.delimiter is not None:
            delimiter = posteriors[:, network.delimiter]
        latest = np.maximum.accumulate(np.where(best == network.blank, 0, frames))
        in_word = (best[latest] != network.blank) & (best[latest] != network.delimiter)
        is_early = in_word & (frames - latest <= _HANGOVER)
        gap = np.logaddexp(delimiter, blank)
        silence = np.logaddexp(delimiter, np.where(is_early, blank - _NOT_SILENT, blank))
        return np.column_stack([blank, silence, gap, silence, posteriors])


def _transitions(is_first: bool, is_doubled: bool) -> Floats:
    """Weights, not probabilities. Each token is followed by a blank, which may be skipped."""
    size = 4 + 2 * is_first
    matrix = np.eye(size, k=1) + np.diag([0, *[_STAY] * (size - 2), 0])
    tokens = np.arange(1, size - 1 - 2 * is_doubled, 2)
    matrix[tokens, tokens + 2] = 1
    return matrix


def _letters(network: CtcNetwork) -> dict[str, int]:
    """Each with its token's number."""
    others = {*network.specials, network.delimiter}
    return {name: at for at, name in enumerate(network.tokens) if at not in others}
