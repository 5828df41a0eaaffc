"""Which of a model's phones stand for each phone of the user's dictionary."""

import re
from collections.abc import Collection

from htkpy.arabic.phones import ARABIC_PHONES, ARPABET_PHONES
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.errors import HtkpyError
from htkpy.lexicon.checks import describe_unknown_phones, find_unknown
from htkpy.lexicon.ipa import nearest_phones
from htkpy.lexicon.silence import QUIET_PHONES

_STRESS = re.compile(r"(?<=\D)[0-9]$")


def without_stress(phone: str) -> str:
    return _STRESS.sub("", phone)


def ipa_of(phones: Collection[str]) -> dict[str, str]:
    """Each phone's sound: by ARPAbet or the Arabic set if they are those, and else its name."""
    names = {phone: phone.upper() for phone in phones}
    tables = [
        {phone: table[name].ipa for phone, name in names.items() if name in table}
        for table in (ARPABET_PHONES, ARABIC_PHONES)
    ]
    named = max(tables, key=len)
    if len(named) > 0.7 * len(phones) and any(len(phone) > 1 for phone in named):
        return named
    return {phone: phone for phone in phones if not re.search("[0-9]", phone)}


def own_phone(phone: str, phones: Collection[str]) -> str | None:
    """The one of `phones` that it is, with or without a digit for stress."""
    return next((form for form in (phone, without_stress(phone)) if form in phones), None)


def map_phones(
    words: Dictionary, phones: Collection[str], given: Dictionary, silence: str
) -> Dictionary:
    """For each phone of `words` that is not among a model's `phones`, the runs that stand for it.

    `given` holds those that the user chose. Raises `HtkpyError` for the phones that are not IPA.
    """
    lacking = [p for p in words.phones() if p not in given and not own_phone(p, phones)]
    runs: dict[str, list[tuple[str, ...]]] = {}
    if len(lacking) > 2 or not all(p.isascii() and len(p) > 1 for p in lacking):  # or else slips
        own = ipa_of(set(map(without_stress, words.phones())))
        sounds = ipa_of([phone for phone in phones if phone not in (silence, *QUIET_PHONES)])
        runs = {p: nearest_phones(own.get(without_stress(p), p), sounds, silence) for p in lacking}
    unknown = {phone for phone in lacking if not runs.get(phone)}
    if unknown:
        uses = ((word, unknown.intersection(said.phones)) for word, said in words.entries())
        raise HtkpyError(describe_unknown_phones(find_unknown(uses, ())))
    return Dictionary((phone, Pronunciation(run)) for phone in lacking for run in runs[phone])
