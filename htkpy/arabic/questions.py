"""Questions for phonetic decision trees, made from the classes of a phone set."""

from collections.abc import Iterable, Mapping
from itertools import combinations

from htkpy.arabic.phones import ARABIC_PHONES, ARPABET_PHONES, Phone

_SILENCES = ("SIL", "SP", "PAU")
_NO_PHONE = Phone("", frozenset())


def phonetic_questions(phones: Iterable[str]) -> dict[str, tuple[str, ...]]:
    """Each question's name and the phones that answer yes. No two ask the same thing.

    There is a question for each class, for every two or three together (the cells of a phonetic
    chart) and for each phone. `phones` are of the Arabic set or of ARPAbet, in either case, with or
    without stress digits, silences and noises such as `+UM+`. For any other set the result is
    empty, and the questions must come from the models.

    >>> questions = phonetic_questions(["sil", "AE", "SS", "TT", "T", "D", "Z", "R"])
    >>> questions["emphatic"], questions["stop_voiceless"]
    (('SS', 'TT'), ('T', 'TT'))
    """
    names = sorted(set(phones))
    silences = [n for n in names if n.upper() in _SILENCES or n.startswith(("+", "<"))]
    spoken = [name for name in names if name not in silences]
    classes = _classes(spoken, ARPABET_PHONES) or _classes(spoken, ARABIC_PHONES)
    if not classes:
        return {}
    classes |= dict.fromkeys(silences, frozenset(["silence"]))
    labels = sorted(frozenset().union(*classes.values()))
    asked: dict[tuple[str, ...], str] = {}
    for wanted in (c for size in (1, 2, 3) for c in combinations(labels, size)):
        members = tuple(name for name in names if classes[name].issuperset(wanted))
        if len(members) > 1:
            asked.setdefault(members, "_".join(wanted))
    return {label: members for members, label in asked.items()} | {n: (n,) for n in names}


def _classes(names: list[str], phone_set: Mapping[str, Phone]) -> dict[str, frozenset[str]]:
    """The classes of all `names`, or nothing if one is not in the set."""
    classes = {}
    for name in names:
        symbol = name.upper()
        if symbol in phone_set:
            classes[name] = phone_set[symbol].classes
        elif symbol[-1] in "012" and "vowel" in phone_set.get(symbol[:-1], _NO_PHONE).classes:
            stress = "unstressed" if symbol[-1] == "0" else "stressed"
            classes[name] = phone_set[symbol[:-1]].classes | {stress}
        else:
            return {}
    return classes
