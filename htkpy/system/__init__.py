"""Everything needed to recognise or align, and its folder."""
