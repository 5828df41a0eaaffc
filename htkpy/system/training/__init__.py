"""Training a system from a corpus: `htkpy train`, and the stages that the recipes share with it.

`pipeline` gives the order of the work, and `settings` its defaults.
"""
