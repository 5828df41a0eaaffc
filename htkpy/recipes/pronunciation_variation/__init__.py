"""Within-word and cross-word pronunciation variation, after AbuZeina's thesis."""
