"""Who says what, for the formats that hold stretches of speech: subtitles and STM."""

import re

from htkpy.data.tiers import Tier, Tiers
from htkpy.formats.subtitles import NO_VOICE

_LEVEL = re.compile(r"(?i)(?:(.*?)[\s_:-]+)?(word|phone|phoneme|state|label|utterance)s?")


def spoken_tiers(tiers: Tiers) -> list[tuple[str, Tier]]:
    """Each speaker with the tier that has their words. `NO_VOICE` stands for no name.

    A tier named `Ann - words`, as aligners write, is Ann's. Another name is itself a speaker's.
    """
    filled = [tier for tier in tiers.tiers if tier.intervals and not tier.points]
    named = [(_LEVEL.fullmatch(tier.name), tier) for tier in filled]
    levelled = [(m[2].lower(), m[1] or NO_VOICE, tier) for m, tier in named if m]
    if words := [(who, tier) for level, who, tier in levelled if level == "word"]:
        return words
    if whole := [(who, tier) for level, who, tier in levelled if level == "utterance"]:
        return whole + [(tier.name, tier) for m, tier in named if not m]
    if len(levels := tiers.levels()) > 1 or levelled:
        return [(NO_VOICE if _LEVEL.fullmatch(levels[-1].name) else levels[-1].name, levels[-1])]
    return [(tier.name, tier) for tier in filled]


def has_single_words(tier: Tier) -> bool:
    """Whether its labels are words to be grouped, and not stretches of speech already."""
    level = _LEVEL.fullmatch(tier.name)
    if not level or level[2].lower() == "utterance":
        return False
    return 10 * sum(" " in name for name in tier.names) <= len(tier.intervals)
