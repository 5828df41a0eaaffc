"""Checks results against real HTK's, by meaning and within stated tolerances."""
