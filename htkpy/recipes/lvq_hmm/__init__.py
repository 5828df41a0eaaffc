"""LVQ distances under a Viterbi search with duration limits (Nahar 2013, chapter 7)."""
