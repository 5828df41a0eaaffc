"""Dynamic time warping, and word templates."""
