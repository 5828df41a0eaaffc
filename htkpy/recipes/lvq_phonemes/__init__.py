"""Phone recognition by learning vector quantisation (Nahar 2013, chapter 6)."""
