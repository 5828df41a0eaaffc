"""Checks results against real HTK's, by meaning and within stated tolerances."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
