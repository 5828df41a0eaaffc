"""Sub-word units learned from speech: chapters 8 and 9 of Nahar's thesis."""
