"""What several test files share, other than fixtures."""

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
