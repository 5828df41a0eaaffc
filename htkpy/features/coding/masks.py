"""HTK's masks, which pick a speaker's name out of a file's."""

import re
from functools import lru_cache

from htkpy.errors import HtkpyError


def masked_name(mask: str, name: str) -> str:
    """The characters of `name` at the mask's `%` signs. `?` and `*` are wild cards.

    >>> masked_name("*-%%%%-?.mfc", "data/an251-fash-b.mfc")
    'fash'
    """
    if not (match := mask_pattern(mask).fullmatch(name)):
        raise HtkpyError(f"{name}: the name does not match the mask '{mask}'")
    if not match.groups():
        raise HtkpyError(f"the mask '{mask}' has no % to mark the characters that it picks")
    return "".join(match.groups())


@lru_cache(maxsize=8)
def mask_pattern(mask: str) -> re.Pattern[str]:
    """With a group for each `%`. Use it with `fullmatch`."""
    mask = re.sub(r"\*+", "*", mask)
    special = {"%": "(.)", "?": ".", "*": ".*?"}
    return re.compile("".join(special.get(letter) or re.escape(letter) for letter in mask))
