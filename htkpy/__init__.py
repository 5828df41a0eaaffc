"""HTK and Sphinx for Python.

The public names are those in the `__all__` of this package and of the packages directly under it.
They load on first use, so importing htkpy is quick. Every other module is private.

Times are in ticks of 100 ns, as in HTK, unless a docstring says seconds or frames. `Floats`, `Ints`
and `Bools` are numpy arrays, and `StrPath` is a string or a path. Bad input raises `HtkpyError`,
and warnings go to the logger `htkpy`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
