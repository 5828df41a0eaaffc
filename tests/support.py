"""What several test files share, other than fixtures."""

from dataclasses import replace

from htkpy.data import Tiers
from htkpy.decode import Detail, Weights
from htkpy.decode.tiers import tiers_of

QUICK_THESIS = {
    "only": ["thesis-30"],
    "settings": {"units.count": 12, "training.passes": 2, "decoding.penalties": [-50]},
    "quiet": True,
}
"""Arguments of `run_recipe` that make `swu-recognition` take a second on the tiny corpus."""

QUICK_THESIS_FLAGS = [
    "--only=thesis-30",
    *(f"--set={key}={value}" for key, value in QUICK_THESIS["settings"].items()),
]

QUICK_BEST = {
    "only": ["best"],
    "settings": {"adapted.decoding.penalties": [-50], "adapted.decoding.scales": [14]},
    "quiet": True,
}
"""Those that make `tied-triphones` train one speaker-adaptive system, and tune nothing."""


def with_model(system, **changes):
    return replace(system, acoustic_model=replace(system.acoustic_model, **changes))


def with_front_end(system, **changes):
    return with_model(system, front_end=replace(system.acoustic_model.front_end, **changes))


def viterbi(system, speech, words):
    """The tiers of one pass of the static search over a transcript, with no adaptation."""
    model, decoder = system.acoustic_model, replace(system, weights=Weights()).decoder
    network = system.silence.around(words, framed=decoder.expander.needs_outer_pauses)
    (emissions,) = model.emissions([system.code(speech).features.frames])
    best = decoder.recognise(emissions, decoder.compile(network, Detail.STATES))
    return Tiers(tiers_of(best, model, model.front_end.period, Detail.STATES, printed=False))
