"""What the duration model does, with the paper's figure beside ours."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from htkpy.corpus.corpus import Corpus
from htkpy.formats.htk.mlf import read_mlf
from htkpy.recipes.ergodic_phonemes.model import Part, Scale, SearchSettings, Transcribed
from htkpy.recipes.figures import Series, draw, line_chart
from htkpy.recipes.report import Block, Figure, Mistakes, Paragraph, Section, Table
from htkpy.recipes.results import Result
from htkpy.recipes.shared.phone_times import PhoneTimes, aligned, spoken
from htkpy.scoring.significance import paired_bootstrap
from htkpy.system.training.features import PERIOD
from htkpy.units.ergodic import gamma_durations

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Experiment(NamedTuple):
    result: Result
    search: SearchSettings
    scale: Scale
    found: Transcribed
    part: Part


def sections(experiments: Sequence[Experiment], times: PhoneTimes, corpus: Corpus) -> list[Section]:
    first = experiments[0].found
    return [
        Section("Beside the paper", _beside_paper(experiments, corpus)),
        Section("Two sentences", _sentences(experiments[0])),
        Section("Durations", [_duration_figure(first, times, corpus), _duration_table(first)]),
        *_scales(experiments),
    ]


def _beside_paper(experiments: Sequence[Experiment], corpus: Corpus) -> list[Block]:
    first, rows = experiments[0].result, []
    for result, search, scale, _, part in experiments:
        difference = f"{result.counts.accuracy - first.counts.accuracy:+.1f} (other speech)"
        if part == experiments[0].part:
            gain = paired_bootstrap([*first.by_utterance.values()], [*result.by_utterance.values()])
            difference = f"{gain.gain:+.1f} ({gain.low:+.1f} to {gain.high:+.1f})"
        rows.append(
            (
                *(result.name, part, search.durations, f"{scale.value:g}"),
                *(f"{result.counts.correct:.1f}", f"{result.counts.accuracy:.1f}"),
                "–" if result is first else difference,
                "65 to 70" if search.durations == "gamma" else "–",
            )
        )
    header = (
        *("Experiment", "Set", "Durations", "Scale", "Correct", "Accuracy"),
        *(f"Accuracy against {first.name} (95% interval)", "Paper †"),
    )
    return [
        Table(f"Phones on {corpus.name}, without silence, %", header, rows, text_columns=3),
        Paragraph(
            "† The paper's own recognition score, measured on another corpus: two Arabic "
            "sentences. It cannot be compared with ours. The paper does not say whether it counts "
            "insertions. Correct does not, so read it together with Accuracy. It "
            "found very little difference between speech that it had trained on and new speech."
        ),
    ]


def _sentences(experiment: Experiment) -> list[Block]:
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
        Paragraph("The paper's two proverbs have 126 and 185 frames, and 20 and 24 states."),
    ]


def _duration_figure(found: Transcribed, times: PhoneTimes, corpus: Corpus) -> Figure:
    lengths: dict[str, list[int]] = {phone: [] for phone in found.phones}
    for _, labels in aligned(times.train, corpus.train):
        for name, start, end, *_ in labels.labels:
            lengths.get(name, []).append(((end or 0) - (start or 0)) // PERIOD)
    common = sorted(spoken(found.phones), key=lambda phone: -len(lengths[phone]))[:12]
    common.sort(key=lambda phone: np.mean(lengths[phone]))
    shown = [*dict.fromkeys([common[0], common[len(common) // 2], common[-1]])]
    longest = int(np.percentile(lengths[shown[-1]], 99)) + 3
    moments = np.array(found.duration_means), np.array(found.duration_variances)
    fits = np.exp(gamma_durations(*moments, 10 * longest))[:, :longest]

    def paint(axes: "Axes") -> None:
        frames = np.arange(1, longest + 1)
        for phone in shown:
            (line,) = axes.plot(frames, fits[found.phones.index(phone)], label=phone)
            counts = np.bincount(lengths[phone], minlength=longest + 1)
            axes.bar(frames, counts[frames] / counts.sum(), 1, color=line.get_color(), alpha=0.25)
        axes.set(xlabel="Length in frames of 10 ms", ylabel="Probability")
        axes.legend()

    return draw("Three common phones: their lengths in training, and their gamma densities", paint)


def _duration_table(found: Transcribed) -> Table:
    moments = zip(found.phones, found.duration_means, found.duration_variances, strict=True)
    rows = [
        (phone, *(f"{x:.2f}" for x in (mean, variance, mean**2 / variance, mean / variance)))
        for phone, mean, variance in moments
    ]
    header = ("Phone", "Mean", "Variance", "Shape ν", "Rate ζ")
    return Table("Equation 11 for each state, in frames", header, rows, folded=True)


def _scales(experiments: Sequence[Experiment]) -> list[Section]:
    series = [
        Series(result.name, [t[0] for t in scale.trials], [t[2] for t in scale.trials])
        for result, _, scale, _, part in experiments
        if scale.trials and part == "test"
    ]
    if not series:
        return []
    caption = "Accuracy on held-out speech, by the weight of transitions and durations"
    return [Section("Choosing the scale", [line_chart(caption, series, "Scale", "Accuracy, %")])]
