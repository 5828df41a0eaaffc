"""Lengths, frequencies and contexts of phones (Nahar 2013, chapter 4)."""
