"""Aligning recordings and transcripts as people have them."""
