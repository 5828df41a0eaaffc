"""Which tiers hold speech, and whose, told by how they hang together and by their names."""

import re
from collections.abc import Collection, Mapping, Sequence

from htkpy.data.tiers import Tier, Tiers, nests
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError, some_of
from htkpy.formats.subtitles import NO_VOICE

_LEVEL = re.compile(r"(?i)(?:(.*?) *[-_/: ] *)?(word|phone|phoneme|state|label|utterance)s?")
_NOT_SPEECH = re.compile(
    r"(?i:(?<![a-z])(phon(e|eme|etic)s?|states?|syllables?|tones?|notes?|comments?|translations?|"
    r"gloss(es)?|morph[a-z]*|noises?|style|pos|mau|kan|gls|segnum|title|gest(ures?)?|gaze)"
    r"(?![a-z]))"
    r"|^(ref|ft[a-z]?|g[eln]|mb|ps|nt|lit)(@|$)"  # Toolbox's markers
)
_SPEECH = re.compile(
    r"(?i)(?<![a-z])(te?xt?|transcript(ion)?|utterances?|sentences?|phrases?|speech|ort[a-z]*)"
    r"(?![a-z])"
)


def speech_tiers(tiers: Tiers, named: Collection[str] = ()) -> list[tuple[str, Tier]]:
    """Each speaker with the tier of what they say. Tiers that are `named` are taken instead.

    Raises `HtkpyError`, listing the tiers, where it is unclear which of them is speech.
    """
    filled = [tier for tier in tiers.tiers if tier.intervals and not tier.points]
    by_name = {tier.name: tier for tier in tiers.tiers}
    if named:
        if not (chosen := [tier for tier in tiers.tiers if tier.name in map(canonical, named)]):
            raise HtkpyError(f"has no such tier, only {some_of([t.name for t in filled], 10)}")
    else:
        spoken = [tier for tier in filled if not _is_aside(tier)]
        spoken = [tier for tier in spoken if not any(_repeats(tier, other) for other in spoken)]
        phones = [tier for tier in filled if level_of(tier) in ("phone", "phoneme")]
        families = _families(spoken or phones, by_name) or [filled] * bool(filled)
        chosen = [_speech_among(family) for family in families]
        nobody = (t.name for t in chosen if t.name != NO_VOICE and not _owner(t, by_name))
        if len(chosen) > 1 and any(map(_SPEECH.fullmatch, nobody)):  # Are the others speakers?
            raise _unclear(chosen)
    return [(_owner(tier, by_name) or _unlevelled(tier), tier) for tier in chosen]


def word_tiers(tiers: Tiers) -> list[tuple[str, Tier]]:
    """As `speech_tiers`, but an aligner's tiers of words come before the transcript's own."""
    filled = [tier for tier in tiers.tiers if tier.intervals]
    aligned = [tier for tier in filled if level_of(tier) == "word"]
    if not aligned and all(level_of(tier) == "utterance" for tier in filled):
        aligned = filled
    return [(_unlevelled(tier), tier) for tier in aligned] or speech_tiers(tiers)


def level_of(tier: Tier) -> str:
    """`phone` for a tier named `phones` or `Ann - phones`, and so on. Empty for other names."""
    return named[2].lower() if (named := _LEVEL.fullmatch(tier.name)) else ""


def has_single_words(tier: Tier) -> bool:
    """Whether its labels are words to be grouped, and not whole utterances already."""
    few_spaces = 10 * sum(" " in name for name in tier.names) <= len(tier.intervals)
    return few_spaces and level_of(tier) not in ("", "utterance")


def _unlevelled(tier: Tier) -> str:
    return (named[1] or NO_VOICE) if (named := _LEVEL.fullmatch(tier.name)) else tier.name


def _owner(tier: Tier, by_name: Mapping[str, Tier]) -> str:
    """ELAN's participant, which is often also in the name, as in `tx@Ann`, or in a parent's."""
    for _ in by_name:  # no more steps than tiers, since a damaged file may have a loop
        if owner := tier.participant or tier.name.partition("@")[2]:
            return owner
        tier = by_name.get(tier.parent, tier)
    return ""


def _is_aside(tier: Tier) -> bool:
    """Phoneticians call phones segments, and others call sentences that."""
    phones = "segment" in tier.name.lower() and all(" " not in name for name in tier.names)
    numbering = all(re.fullmatch(r"\S*[^\W\d]\S*[-_. ]\d+", name) for name in tier.names)
    return phones or numbering or bool(_NOT_SPEECH.search(tier.name))


def _repeats(tier: Tier, other: Tier) -> bool:
    """Whether it has the other's words one by one, as an earlier alignment does."""
    finer = level_of(tier) == "word" or len(tier.intervals) > len(other.intervals)
    if not finer or level_of(other) == "word" or any(" " in name for name in tier.names):
        return False
    ours, theirs = (set(re.findall(r"\w+", " ".join(t.names).lower())) for t in (tier, other))
    alike = 2 * len(ours & theirs) > len(ours | theirs)
    return alike and (level_of(tier) == "word" or any(" " in name for name in other.names))


def _families(tiers: Sequence[Tier], by_name: Mapping[str, Tier]) -> list[list[Tier]]:
    """The tiers that describe one person's speech: of one participant, or on the same times."""

    def related(a: Tier, b: Tier) -> bool:
        if all(owners := [_owner(tier, by_name) for tier in (a, b)]):
            return owners[0] == owners[1]
        if level_of(a) == level_of(b) != "":  # `Ann - words` and `Ben - words`
            return False
        return a.parent == b.name or b.parent == a.name or nests(a, b) or nests(b, a)

    families: list[list[Tier]] = []
    for tier in tiers:
        if own := next((f for f in families if any(related(tier, kin) for kin in f)), None):
            own.append(tier)
        else:
            families.append([tier])
    return families


def _speech_among(family: Sequence[Tier]) -> Tier:
    """The one that is named for speech or for words, or else that the others depend on."""
    for left in (
        family,
        [tier for tier in family if _SPEECH.search(tier.name)],
        [tier for tier in family if level_of(tier) == "word"],
        [tier for tier in family if all(_is_under(kin, tier) for kin in family if kin != tier)],
    ):
        if len(left) == 1:
            return left[0]
    raise _unclear(family)


def _unclear(tiers: Sequence[Tier]) -> HtkpyError:
    examples = [f"'{tier.name}' ({tier.names[0][:30]!r})" for tier in tiers]
    return HtkpyError(f"cannot tell which tier is speech: {some_of(examples, 10)}. Give --tier.")


def _is_under(tier: Tier, upper: Tier) -> bool:
    finer = len(tier.intervals) > len(upper.intervals) and nests(upper, tier)
    return finer or (bool(tier.parent) and not upper.parent)
