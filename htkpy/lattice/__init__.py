"""What is computed on a recogniser's lattices: paths, posteriors, pruning and rescoring."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
