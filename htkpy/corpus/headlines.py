"""The demo's text: diacritized sentences in the style of news headlines, made from a small grammar.

A sentence is a verb, a subject that agrees with it, an object that suits it, and then a place or a
time. None reports a real event. The wider grammar adds words that are easily taken for each other.
"""

import random
from collections.abc import Mapping, Sequence
from itertools import product

from htkpy.data.words import canonical


def _phrases(text: str) -> list[str]:
    return [phrase.strip() for phrase in text.split("،")]


_MASCULINE = _phrases(
    "وَزِيرُ الصِّحَّةِ، وَزِيرُ التَّعْلِيمِ، رَئِيسُ الْحُكُومَةِ، مُدِيرُ الْبَنْكِ، مَجْلِسُ النُّوَّابِ، "
    "رَئِيسُ الْجَامِعَةِ، مَسْؤُولٌ كَبِيرٌ، وَفْدٌ مِنْ بَغْدَادَ، خَبِيرٌ مَعْرُوفٌ"
)
_FEMININE = _phrases(
    "وِزَارَةُ النَّفْطِ، وِزَارَةُ الصِّحَّةِ، شَرِكَةُ الطَّيَرَانِ، غُرْفَةُ التِّجَارَةِ، لَجْنَةٌ مُشْتَرَكَةٌ، مُنَظَّمَةٌ دَوْلِيَّةٌ، شَرِكَةٌ نَاشِئَةٌ"
)
# Verbs in the masculine past tense, and the objects that they take.
_EVENTS = {
    "نَاقَشَ، دَرَسَ، رَفَضَ": "خُطَّةً جَدِيدَةً، مَشْرُوعًا ضَخْمًا، زِيَادَةَ الضَّرَائِبِ، خَفْضَ الْأَسْعَارِ",
    "أَعْلَنَ، تَحَدَّثَ": "عَنْ نَتَائِجِ الْبَحْثِ، عَنْ مَشْرُوعٍ جَدِيدٍ، عَنْ فُرَصِ الْعَمَلِ",
    "وَافَقَ، عَلَّقَ": "عَلَى الْقَانُونِ، عَلَى بَيْعِ الْأَسْهُمِ، عَلَى خَفْضِ الْأَسْعَارِ",
    "حَذَّرَ": "مِنْ نَقْصِ الْمِيَاهِ، مِنْ غَلَاءِ الْغِذَاءِ، مِنْ مَوْجَةِ حَرٍّ",
    "نَشَرَ، قَدَّمَ": "تَقْرِيرًا مُفَصَّلًا، نَتَائِجَ الْبَحْثِ، خُطَّةً شَامِلَةً",
    "زَارَ": "مَصْنَعًا حَدِيثًا، مَعْرِضَ الْكِتَابِ، مَحَطَّةَ الْقِطَارِ",
}
_SETTINGS = _phrases(
    "فِي دِمَشْقَ، فِي تُونِسَ، فِي بَيْرُوتَ، فِي مَسْقَطَ، يَوْمَ السَّبْتِ، يَوْمَ الْخَمِيسِ، صَبَاحَ الْيَوْمِ، "
    "مَسَاءَ أَمْسِ، قَبْلَ الظُّهْرِ، هَذَا الشَّهْرَ، مُنْذُ سَاعَةٍ"
)


def _pairs(firsts: str, seconds: str) -> list[str]:
    return [" ".join(pair) for pair in product(_phrases(firsts), _phrases(seconds))]


_FIELDS = "النَّقْلِ، النَّقْدِ، النَّفْطِ، الْعَمَلِ، الْعَدْلِ، الْمَالِ"
_MORE_MASCULINE = _pairs("وَزِيرُ، خَبِيرُ، مُدِيرُ", _FIELDS)
_MORE_FEMININE = _pairs("وِزَارَةُ، إِدَارَةُ، وَزِيرَةُ", _FIELDS)
_GOODS = (
    "الْقَمْحِ، الْفَحْمِ، اللَّحْمِ، الشَّحْمِ، الْمِلْحِ، التَّمْرِ، التِّينِ، التِّبْنِ، اللَّبَنِ، الْبُنِّ، الْجُبْنِ، "
    "الْمَوْزِ، اللَّوْزِ، الْجَوْزِ، الْخُبْزِ، الْعَدَسِ، الْعَسَلِ، الْبَصَلِ، الْعِنَبِ، الذَّهَبِ، الْخَشَبِ، "
    "الْقَصَبِ، الْحَطَبِ، الْفُولِ، الصُّوفِ، الثُّومِ، السَّمَكِ، السَّمْنِ، الزَّيْتِ، الْبَيْضِ"
)
_MORE_EVENTS = {
    "رَفَعَ، دَفَعَ، فَرَضَ، رَفَضَ": "الرُّسُومَ، الضَّرَائِبَ، الرَّوَاتِبَ، الدُّيُونَ، الْقُيُودَ",
    "عَرَضَ، طَلَبَ، جَلَبَ، جَمَعَ، مَنَحَ": "، ".join(
        _pairs("خَمْسِينَ، سِتِّينَ، سَبْعِينَ، تِسْعِينَ", "دِينَارًا، دُولَارًا، رِيَالًا")
    ),
    "حَدَّدَ، جَمَّدَ، خَفَّضَ": "، ".join(_pairs("سِعْرَ", _GOODS)),
}
_MORE_SETTINGS = [
    *_pairs("فِي", "عُمَانَ، عَمَّانَ، لُبْنَانَ، قَطَرَ، مِصْرَ، حِمْصَ، حَلَبَ، عَدَنَ"),
    *_pairs("قَبْلَ، بَعْدَ، مُنْذُ", "يَوْمٍ، عَامٍ، شَهْرٍ، يَوْمَيْنِ، عَامَيْنِ، شَهْرَيْنِ"),
    # So many towns that each is rare, and some are first heard in the test set.
    *_pairs(
        "قُرْبَ",
        "صُورَ، صَيْدَا، جَرَشَ، مَعَانَ، مَكَّةَ، جُدَّةَ، صَعْدَةَ، تَبُوكَ، تَعِزَّ، نَجْرَانَ، جَازَانَ، "
        "أَسْوَانَ، وَهْرَانَ، حُلْوَانَ، طَنْجَةَ، وَجْدَةَ، سُوسَةَ، قَفْصَةَ، فَاسَ، قَابِسَ، نَابُلُسَ، "
        "غَزَّةَ، تَازَةَ، حَمَاةَ، صُحَارَ، ظُفَارَ، ذَمَارَ، سِرْتَ، دَرْنَةَ، بَاتْنَةَ",
    ),
]


def headlines(count: int, *, wider: bool = False) -> list[tuple[str, ...]]:
    """`count` different sentences, always the same ones."""
    sentences = _sentences(_MASCULINE, _FEMININE, _EVENTS, _SETTINGS)
    if wider:
        subjects = _MASCULINE + _MORE_MASCULINE, _FEMININE + _MORE_FEMININE
        sentences = _sentences(*subjects, _EVENTS | _MORE_EVENTS, _SETTINGS + _MORE_SETTINGS)
    chosen = random.Random(0).sample(sentences, count)
    return [tuple(map(canonical, sentence.split())) for sentence in chosen]


def _sentences(
    masculine: Sequence[str],
    feminine: Sequence[str],
    events: Mapping[str, str],
    settings: Sequence[str],
) -> list[str]:
    subjects = [*((s, "") for s in masculine), *((s, "تْ") for s in feminine)]
    return [
        f"{verb}{ending} {subject} {thing} {setting}"
        for verbs, things in events.items()
        for verb, (subject, ending), thing, setting in product(
            _phrases(verbs), subjects, _phrases(things), settings
        )
    ]
