"""Monophones against tied-state triphones: the experiments of Azim and others."""
