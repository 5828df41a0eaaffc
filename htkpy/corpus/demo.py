"""The demo corpus: a little synthetic Arabic. No test voice or sentence is in the training set.

Its sentences are diacritized headlines from a small grammar: a verb, a subject that agrees with it,
an object that suits it, and then a place or a time. None reports a real event. Many of the words
are easily taken for each other.
"""

import random
from itertools import cycle, islice, product
from pathlib import Path

from htkpy._runtime.executor import Executor
from htkpy._types import StrPath
from htkpy.corpus.corpus import SYNTHETIC_MARK
from htkpy.corpus.synthesis import Reading, Voice, write_synthetic_corpus
from htkpy.data.words import canonical
from htkpy.errors import HtkpyError
from htkpy.formats.files import files_under

_VOICES = {
    "train": (
        *(Voice("m1", 225, 45), Voice("m2", 245, 50), Voice("m3", 235, 55), Voice("m4", 255, 40)),
        *(Voice("m6", 230, 60), Voice("f1", 240, 50), Voice("f2", 250, 45), Voice("f3", 225, 55)),
        *(Voice("linda", 235, 50), Voice("john", 245, 45), Voice("steph", 230, 50)),
        *(Voice("paul", 240, 55), Voice("belinda", 255, 55), Voice("max", 260, 45)),
        *(Voice("Annie", 245, 50), Voice("travis", 250, 40)),
    ),
    "dev": (Voice("m8", 235, 45), Voice("f5", 245, 50), Voice("robert", 255, 50)),
    "test": (
        *(Voice("m5", 240, 50), Voice("m7", 230, 55), Voice("f4", 235, 45), Voice("ed", 250, 50)),
        *(Voice("Andrea", 260, 50), Voice("quincy", 255, 45)),
    ),
}
_SENTENCES_EACH = {"train": 14, "dev": 8, "test": 16}
_ROOMS = ((6.0, 0.6), (0.0, 0.4), (3.0, 0.5))
"""The noise in dB below the speech, and the seconds of reverberation. Voices take them in turn."""


def write_demo_corpus(folder: StrPath, executor: Executor | None = None) -> None:
    """Write synthetic Arabic speech in the SphinxTrain layout, with Sphinx-style alignments.

    Raises `HtkpyError` unless the folder is new, empty, or an earlier copy, or if eSpeak NG is not
    installed.
    """
    root = Path(folder)
    if files_under(root) and not (root / SYNTHETIC_MARK).exists():
        raise HtkpyError(f"{folder}: is not empty. Name a new folder for the demo corpus.")
    count = sum(len(_VOICES[part]) * each for part, each in _SENTENCES_EACH.items())
    sentences = iter(headlines(count))
    parts = {
        part: [
            Reading(f"synthetic-{v.variant}", v, [*islice(sentences, _SENTENCES_EACH[part])], *room)
            for v, room in zip(voices, cycle(_ROOMS))
        ]
        for part, voices in _VOICES.items()
    }
    write_synthetic_corpus(root, "demo", parts, executor or Executor())


def _phrases(text: str) -> list[str]:
    return [phrase.strip() for phrase in text.split("،")]


def _pairs(firsts: str, seconds: str) -> list[str]:
    return [" ".join(pair) for pair in product(_phrases(firsts), _phrases(seconds))]


_FIELDS = "النَّقْلِ، النَّقْدِ، النَّفْطِ، الْعَمَلِ، الْعَدْلِ، الْمَالِ"
_MASCULINE = _phrases(
    "وَزِيرُ الصِّحَّةِ، وَزِيرُ التَّعْلِيمِ، رَئِيسُ الْحُكُومَةِ، مُدِيرُ الْبَنْكِ، مَجْلِسُ النُّوَّابِ، "
    "رَئِيسُ الْجَامِعَةِ، مَسْؤُولٌ كَبِيرٌ، وَفْدٌ مِنْ بَغْدَادَ، خَبِيرٌ مَعْرُوفٌ"
) + _pairs("وَزِيرُ، خَبِيرُ، مُدِيرُ", _FIELDS)
_FEMININE = _phrases(
    "وِزَارَةُ النَّفْطِ، وِزَارَةُ الصِّحَّةِ، شَرِكَةُ الطَّيَرَانِ، غُرْفَةُ التِّجَارَةِ، لَجْنَةٌ مُشْتَرَكَةٌ، مُنَظَّمَةٌ دَوْلِيَّةٌ، شَرِكَةٌ نَاشِئَةٌ"
) + _pairs("وِزَارَةُ، إِدَارَةُ، وَزِيرَةُ", _FIELDS)
_GOODS = (
    "الْقَمْحِ، الْفَحْمِ، اللَّحْمِ، الشَّحْمِ، الْمِلْحِ، التَّمْرِ، التِّينِ، التِّبْنِ، اللَّبَنِ، الْبُنِّ، الْجُبْنِ، "
    "الْمَوْزِ، اللَّوْزِ، الْجَوْزِ، الْخُبْزِ، الْعَدَسِ، الْعَسَلِ، الْبَصَلِ، الْعِنَبِ، الذَّهَبِ، الْخَشَبِ، "
    "الْقَصَبِ، الْحَطَبِ، الْفُولِ، الصُّوفِ، الثُّومِ، السَّمَكِ، السَّمْنِ، الزَّيْتِ، الْبَيْضِ"
)
# Verbs in the masculine past tense, and the objects that they take.
_EVENTS = {
    "نَاقَشَ، دَرَسَ، رَفَضَ": "خُطَّةً جَدِيدَةً، مَشْرُوعًا ضَخْمًا، زِيَادَةَ الضَّرَائِبِ، خَفْضَ الْأَسْعَارِ",
    "أَعْلَنَ، تَحَدَّثَ": "عَنْ نَتَائِجِ الْبَحْثِ، عَنْ مَشْرُوعٍ جَدِيدٍ، عَنْ فُرَصِ الْعَمَلِ",
    "وَافَقَ، عَلَّقَ": "عَلَى الْقَانُونِ، عَلَى بَيْعِ الْأَسْهُمِ، عَلَى خَفْضِ الْأَسْعَارِ",
    "حَذَّرَ": "مِنْ نَقْصِ الْمِيَاهِ، مِنْ غَلَاءِ الْغِذَاءِ، مِنْ مَوْجَةِ حَرٍّ",
    "نَشَرَ، قَدَّمَ": "تَقْرِيرًا مُفَصَّلًا، نَتَائِجَ الْبَحْثِ، خُطَّةً شَامِلَةً",
    "زَارَ": "مَصْنَعًا حَدِيثًا، مَعْرِضَ الْكِتَابِ، مَحَطَّةَ الْقِطَارِ",
    "رَفَعَ، دَفَعَ، فَرَضَ، رَفَضَ": "الرُّسُومَ، الضَّرَائِبَ، الرَّوَاتِبَ، الدُّيُونَ، الْقُيُودَ",
    "عَرَضَ، طَلَبَ، جَلَبَ، جَمَعَ، مَنَحَ": "، ".join(
        _pairs("خَمْسِينَ، سِتِّينَ، سَبْعِينَ، تِسْعِينَ", "دِينَارًا، دُولَارًا، رِيَالًا")
    ),
    "حَدَّدَ، جَمَّدَ، خَفَّضَ": "، ".join(_pairs("سِعْرَ", _GOODS)),
}
_SETTINGS = [
    *_phrases(
        "فِي دِمَشْقَ، فِي تُونِسَ، فِي بَيْرُوتَ، فِي مَسْقَطَ، يَوْمَ السَّبْتِ، يَوْمَ الْخَمِيسِ، صَبَاحَ الْيَوْمِ، "
        "مَسَاءَ أَمْسِ، قَبْلَ الظُّهْرِ، هَذَا الشَّهْرَ، مُنْذُ سَاعَةٍ"
    ),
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
