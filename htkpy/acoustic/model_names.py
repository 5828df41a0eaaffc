"""HTK's names for triphones: those that a dictionary needs, and the settings that choose them."""

from collections.abc import Iterator, Sequence
from itertools import groupby, product

from htkpy.acoustic.context_table import ContextRules
from htkpy.data.dictionary import Dictionary
from htkpy.data.labels import join_context, split_context
from htkpy.formats.htk.config import Config
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE


def in_context(
    phones: Sequence[str], left: str | None, right: str | None, silence: str = SILENCE
) -> Iterator[str]:
    """The models of a word's phones, between the contexts `left` and `right`.

    >>> list(in_context(["k", "ae", "t", "sp"], None, None))
    ['k+ae', 'k-ae+t', 'ae-t']
    """
    runs = [
        list(run)
        for silent, run in groupby(phones, (silence, SHORT_PAUSE).__contains__)
        if not silent
    ]
    inner = left and silence
    for number, run in enumerate(runs, 1):
        line = [left if number == 1 else inner, *run, right if number == len(runs) else inner]
        yield from map(join_context, line, run, line[2:])


def needed_triphones(dictionary: Dictionary, cross_word: bool, silence: str = SILENCE) -> set[str]:
    """The models of any sequence of the dictionary's words."""
    spoken = {variant.phones for _, variant in dictionary.entries()}
    names = {name for phones in spoken for name in in_context(phones, None, None, silence)}
    if not cross_word:
        return names
    parts = list(map(split_context, names))
    firsts = {silence, *(phone for left, phone, _ in parts if left is None)}
    lasts = {silence, *(phone for _, phone, right in parts if right is None)}
    return {
        join_context(before, phone, after)
        for left, phone, right in parts
        for before, after in product([left] if left else lasts, [right] if right else firsts)
    }


def context_rules_of(config: Config) -> ContextRules:
    config = config.scope("HNET")
    return ContextRules(
        allow=config.flag("ALLOWCXTEXP", True),
        force=config.flag("FORCECXTEXP", False),
        cross_word=config.flag("ALLOWXWRDEXP", False),
        left_biphones=config.flag("FORCELEFTBI", False),
        right_biphones=config.flag("FORCERIGHTBI", False),
        free_boundary=config.flag("CFWORDBOUNDARY", True),
    )


def cross_word_config(wanted: bool) -> Config:
    flag = "T" if wanted else "F"
    return Config.of(FORCECXTEXP=flag, ALLOWXWRDEXP=flag)
