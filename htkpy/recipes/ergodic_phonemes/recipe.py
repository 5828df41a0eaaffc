"""`ergodic-phonemes`: what the duration model does, with the paper's figure beside ours."""

from collections.abc import Sequence

import numpy as np

from htkpy.corpus.corpus import Corpus
from htkpy.formats.htk.mlf import read_mlf
from htkpy.recipes.ergodic_phonemes.model import (
    ErgodicExperiment,
    ErgodicSettings,
    ErgodicTest,
    experiment,
)
from htkpy.recipes.report import (
    Axes,
    Block,
    Figure,
    Mistakes,
    Sections,
    Series,
    Table,
    draw,
    line_chart,
)
from htkpy.recipes.shared.alignments import PhoneTimes, spoken
from htkpy.recipes.shared.phones import phone_recipe
from htkpy.system.training.features import PERIOD
from htkpy.units.ergodic import gamma_durations


def _sections(done: Sequence[ErgodicExperiment], times: PhoneTimes, corpus: Corpus) -> Sections:
    first = done[0].found
    return {
        "Beside the paper": _beside_paper(done, corpus),
        "Two sentences": _sentences(done[0]),
        "Durations": [_duration_figure(first, times, corpus), _duration_table(first)],
        "Choosing the scale": _scales(done),
    }


def _beside_paper(experiments: Sequence[ErgodicExperiment], corpus: Corpus) -> list[Block]:
    first, rows = experiments[0].result, []
    for result, settings, scale, _ in experiments:
        counts, part, durations = result.counts, settings.tested_on, settings.search.durations
        difference = f"{counts.accuracy - first.counts.accuracy:+.1f} (other speech)"
        if part == experiments[0].settings.tested_on:
            gain = result.against(first)
            difference = f"{gain.gain:+.1f} ({gain.low:+.1f} to {gain.high:+.1f})"
        ours = f"{scale.value:g}", f"{counts.correct:.1f}", f"{counts.accuracy:.1f}"
        others = (
            None if result is first else difference,
            "65 to 70" if durations == "gamma" else None,
        )
        rows.append((result.name, part, durations, *ours, *others))
    header = (
        *("Experiment", "Set", "Durations", "Scale", "Correct", "Accuracy"),
        *(f"Accuracy against {first.name} (95% interval)", "Paper †"),
    )
    return [
        Table(f"Phones on {corpus.name}, without silence, %", header, rows, text_columns=3),
        (
            "† The paper's own recognition score, measured on another corpus: two Arabic "
            "sentences. It cannot be compared with ours. The paper does not say whether it counts "
            "insertions. Correct does not, so read it together with Accuracy. It "
            "found very little difference between speech that it had trained on and new speech."
        ),
    ]


def _sentences(experiment: ErgodicExperiment) -> list[Block]:
    """The paper's Table 1, for the first two utterances."""
    result, rows = experiment.result, []
    heard = read_mlf(experiment.found.labels).by_utterance()
    shown = [name for name in result.alignments if heard[name].labels][:2]
    for name in shown:
        states, counts = spoken(heard[name].names), result.by_utterance[name]
        figures = (heard[name].labels[-1].end or 0) // PERIOD, len(states), f"{counts.correct:.1f}"
        rows.append((name, " ".join(states), *map(str, figures)))
    header = ("Utterance", "Estimated state sequence", "Frames", "Sequence length", "Correct, %")
    return [
        Table(f"Table 1, from {result.name}, without silence", header, rows, text_columns=2),
        Mistakes("The same against their references", [(n, result.alignments[n]) for n in shown]),
        ("The paper's two proverbs have 126 and 185 frames, and 20 and 24 states."),
    ]


def _duration_figure(found: ErgodicTest, times: PhoneTimes, corpus: Corpus) -> Figure:
    lengths: dict[str, list[int]] = {phone: [] for phone in found.phones}
    for _, labels in times.of(corpus.train):
        for name, start, end, *_ in labels.labels:
            lengths.get(name, []).append(((end or 0) - (start or 0)) // PERIOD)
    common = sorted(spoken(found.phones), key=lambda phone: -len(lengths[phone]))[:12]
    common.sort(key=lambda phone: np.mean(lengths[phone]))
    shown = [*dict.fromkeys([common[0], common[len(common) // 2], common[-1]])]
    longest = int(np.percentile(lengths[shown[-1]], 99)) + 3
    moments = np.array(found.duration_means), np.array(found.duration_variances)
    fits = np.exp(gamma_durations(*moments, 10 * longest))[:, :longest]

    def paint(axes: Axes) -> None:
        frames = np.arange(1, longest + 1)
        for phone in shown:
            (line,) = axes.plot(frames, fits[found.phones.index(phone)], label=phone)
            counts = np.bincount(lengths[phone], minlength=longest + 1)
            axes.bar(frames, counts[frames] / counts.sum(), 1, color=line.get_color(), alpha=0.25)
        axes.set(xlabel="Length in frames of 10 ms", ylabel="Probability")
        axes.legend()

    return draw("Three common phones: their lengths in training, and their gamma densities", paint)


def _duration_table(found: ErgodicTest) -> Table:
    moments = zip(found.phones, found.duration_means, found.duration_variances, strict=True)
    rows = [(p, mean, spread, mean**2 / spread, mean / spread) for p, mean, spread in moments]
    header = ("Phone", "Mean", "Variance", "Shape ν", "Rate ζ")
    return Table("Equation 11 for each state, in frames", header, rows, folded=True)


def _scales(experiments: Sequence[ErgodicExperiment]) -> list[Block]:
    series = [
        Series(result.name, [t[0] for t in scale.trials], [t[2] for t in scale.trials])
        for result, settings, scale, _ in experiments
        if scale.trials and settings.tested_on == "test"
    ]
    caption = "Accuracy on held-out speech, by the weight of transitions and durations"
    return [line_chart(caption, series, "Scale", "Accuracy, %")] if series else []


RECIPE = phone_recipe(
    "Phonemes as the states of one ergodic HMM with gamma durations",
    "M. A. Mokhtar and A. Z. El-Abdin, A Model for the Acoustic Phonetic Structure of "
    "Arabic Language Using a Single Ergodic Hidden Markov Model",
    *(ErgodicSettings, experiment, _sections),
)
