"""A reader and a writer for each file format.

Every reader raises `HtkpyError` for a file that cannot be opened, and `FormatError`, with the line
or the byte, for one that is damaged. Every writer leaves the whole file or none, makes missing
folders, and raises `HtkpyError` if it cannot. A `style` says how HTK's names are quoted and
escaped; by default they are written as Unicode.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
