"""Isolated words matched to templates by dynamic time warping: Haraty and El Ariss."""
