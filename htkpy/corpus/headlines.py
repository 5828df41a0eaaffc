"""The demo's text: diacritized sentences in the style of news headlines, made from a small grammar.

A sentence is a verb, a subject that agrees with it, an object that suits it, and then a place or a
time. None reports a real event.
"""

import random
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


def headlines(count: int) -> list[tuple[str, ...]]:
    """`count` different sentences, always the same ones."""
    subjects = [*((s, "") for s in _MASCULINE), *((s, "تْ") for s in _FEMININE)]
    sentences = [
        f"{verb}{ending} {subject} {thing} {setting}"
        for verbs, things in _EVENTS.items()
        for verb, (subject, ending), thing, setting in product(
            _phrases(verbs), subjects, _phrases(things), _SETTINGS
        )
    ]
    chosen = random.Random(0).sample(sentences, count)
    return [tuple(map(canonical, sentence.split())) for sentence in chosen]
