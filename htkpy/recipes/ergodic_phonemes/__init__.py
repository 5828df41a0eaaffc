"""Phonemes as the states of one ergodic HMM: Mokhtar and El-Abdin."""
