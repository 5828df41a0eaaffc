"""Buckwalter's romanisation, which has one ASCII character for each Arabic one.

It is lossless for any text: ASCII that would read back as Arabic stands between two `@` signs, and
an `@` itself is doubled.
"""

import re
from functools import cache

from htkpy.arabic.script import MARKS

_ARABIC = "ءآأؤإئابةتثجحخدذرزسشصضطظعغـفقكلمنهوىي" + MARKS + "ٱپچڤگ"
_STANDARD = "'|>&<}AbptvjHxd*rzs$SDTZEg_fqklmnhwYyFNKaui~o`{PJVG"
_SAFE = _STANDARD.translate(str.maketrans("'|>&<}*$`{V", "CMOWIQVceLB"))


def to_buckwalter(text: str, *, safe: bool = False) -> str:
    """`text` in Buckwalter's romanisation.

    Other text survives, between `@` signs where needed. The `safe` form has letters for the signs
    that HTK, its grammars and shells interpret.

    >>> to_buckwalter("شَأْن CNN"), to_buckwalter("شَأْن", safe=True)
    ('$a>on @CNN@', 'caOon')
    """
    symbols = _SAFE if safe else _STANDARD
    quoted = _clashing(symbols).sub(lambda run: f"@{run[0].strip('@')}@", text)
    return quoted.translate(str.maketrans(_ARABIC, symbols))


def from_buckwalter(text: str, *, safe: bool = False) -> str:
    """The inverse of `to_buckwalter`."""
    table = str.maketrans(_SAFE if safe else _STANDARD, _ARABIC)
    # The odd pieces stood between @ signs.
    pieces = re.split("@([^@\\s]*)@", text)
    return "".join((p or "@") if n % 2 else p.translate(table) for n, p in enumerate(pieces))


@cache
def _clashing(symbols: str) -> re.Pattern[str]:
    """An `@`, or a run of printable ASCII that has one of `symbols`."""
    plain = "[!-?A-~]"
    return re.compile(f"@|(?<!{plain}){plain}*[{re.escape(symbols)}]{plain}*")
