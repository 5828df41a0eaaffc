"""A part-of-speech tagger that needs no training: word lists, word shapes and the word before.

It gives Universal Dependencies' tags. Diacritics help it to tell verbs from nouns.
"""

import re
from collections.abc import Iterator, Sequence

from htkpy.arabic.orthography import Letter, written_letters
from htkpy.arabic.script import DAMMATAN, FATHATAN, KASRATAN, normalise

_LISTS = {
    "ADP": """في من إلى الى على عن مع بين بعد قبل حتى منذ خلال حول عند لدى نحو ضد دون بدون تحت فوق
        أمام خلف وراء عبر ضمن مثل أثناء طوال تجاه إثر رغم حسب داخل خارج قرب وسط بينما عندما حيث كما
        لو إذا إذ كي لكي ب ل إلي علي لدي""",
    "PRON": """هو هي هم هما هن أنا نحن أنت أنتم هذا هذه ذلك تلك هؤلاء أولئك هذان هذين هاتان هاتين
        الذي التي الذين اللذين اللتين اللذان اللاتي اللواتي ما ماذا مما""",
    "CCONJ": "و أو أم ثم لكن بل",
    "SCONJ": "أن كأن",
    "PART": "لا لم لن قد لقد سوف هل إن إلا غير أما يا سوى إنما",
    "AUX": "كان كانت كانوا يكون تكون يكن تكن كنت ليس ليست",
    "DET": "كل بعض جميع أي معظم كلا كلتا عدة",
    "ADV": """أيضا جدا فقط هنا هناك الآن اليوم أمس غدا دائما أبدا حاليا تقريبا ربما معا كثيرا أحيانا
        مؤخرا كذلك لاحقا تماما كيف متى أين لماذا عام""",
    "NUM": """واحد اثنان اثنين ثلاث ثلاثة أربع أربعة خمس خمسة ست ستة سبع سبعة ثماني ثمانية تسع تسعة
        عشر عشرة عشرين ثلاثين أربعين خمسين ستين سبعين ثمانين تسعين مئة مائة ألف ألفين آلاف مليون
        ملايين مليار""",
    "VERB": """قال قالت قام قامت تم تمت أصبح أصبحت أعلن أعلنت أكد أكدت أضاف أضافت أشار أشارت أوضح
        بدأ أدى أدت جاء صار ظل زال كتب وجد ظهر حصل تقول تعد تعتبر تقع تشير تستطيع تزال""",
    "ADJ": """أكثر أكبر أقل أفضل أعلى أول آخر أخرى كبير كبيرة جديد جديدة صغير صغيرة قديم قديمة طويل
        طويلة خاص خاصة عامة""",
    "NOUN": "يوم يد يناير يونيو يوليو وقت وجود وضع وزير وزارة ولاية وفاة",
}
_CLOSED = {word: tag for tag, words in _LISTS.items() for word in words.split()}
_ONLY_WITH_SUFFIX = ("إلي", "علي", "لدي")
_SUFFIX = re.compile("(?<=.)(?:ه|ها|هم|هما|هن|نا|كم)$")
_ARTICLE = re.compile("[وف]?(?:[بك]?ال|لل)(?=..)")
_ADJECTIVE = re.compile(
    """(?x) .{2,}(?:ي|ية|يا|يين|يون)  # of relation
    | [^ت].ي.(?:ة|ا)? | .ا..(?:ة|ا)?  # فَعِيل and the active participle
    | م..و.ة? | م[^ا]ت..ة? | مت.{3,4}ة? | م.ا..ة | م...ة  # participles with م
    | أ[^ا][^ا][^اء] | [^ا]{3}ى  # comparatives
    """
)
_FOREIGN = re.compile("[^اأإتمبلوف].*[اوي].*[اوي].*[^ةته]|.*[وي].*[^ه]ا|.{3,}(?:و|ون|ز)")
_BEFORE_A_VERB = ("لم", "لن", "قد", "لقد", "سوف", "أن", "لا", "الذي", "التي", "الذين", "عندما")
_PAST_SHAPES = "aaa|aia|uia|aAa|aAaa|a0aa|aaaa|aaAaa|[Ai]0aaa|[Ai]0a0aa"
"""One sign a letter: its vowel, A for an alif, or 0 for none."""
_TANWEEN = re.compile(f"[{FATHATAN}{DAMMATAN}{KASRATAN}]")
_NOMINAL = ("NOUN", "PROPN", "ADJ")


def tag_by_rule(words: Sequence[str]) -> list[str]:
    """A tag for each word of a sentence, whose clitics are attached.

    >>> tag_by_rule("وَصَلَ الْوَفْدُ الرَّسْمِيُّ إِلَى الْمَطَارِ".split())
    ['VERB', 'NOUN', 'ADJ', 'ADP', 'NOUN']
    """
    tags, before = [""], ""
    for word in words:
        plain = normalise(word, diacritics=False)
        tags.append(_closed_class(word, plain) or _open_class(word, plain, before, tags[-1]))
        before = word
    return tags[1:]


def _stems(word: str) -> Iterator[str]:
    """The word, and what is left without a conjunction and then a preposition."""
    yield word
    for prefix in ("[وف]", "[وف]?[بلك]"):
        if match := re.match(prefix, word):
            yield word[match.end() :]


def _closed_class(word: str, plain: str) -> str | None:
    if any(map(str.isdigit, plain)):
        return "NUM"
    if plain == "من" and written_letters(word)[0].vowel == "a":
        return "PRON"
    for stem in _stems(plain):
        if stem in _CLOSED and stem not in _ONLY_WITH_SUFFIX and (len(stem) > 1 or stem == plain):
            return _CLOSED[stem]
    for stem in _stems(_SUFFIX.sub("", plain)) if _SUFFIX.search(plain) else ():
        if _CLOSED.get(stem) in ("ADP", "SCONJ", "CCONJ", "PART", "DET"):
            return _CLOSED[stem]
    return None


def _open_class(word: str, plain: str, word_before: str, tag_before: str) -> str:
    if plain.isascii():
        return "PROPN"
    before, follows_noun = normalise(word_before, diacritics=False), tag_before in _NOMINAL
    if article := _ARTICLE.match(plain):
        stem = plain[article.end() :]
        definite_before = _ARTICLE.match(before) or _SUFFIX.search(before) or tag_before == "PROPN"
        agrees = follows_noun and article[0] == "ال" and definite_before
        relation = article[0] in ("ال", "وال") and follows_noun and stem.endswith(("ي", "ية"))
        described = _ADJECTIVE.fullmatch(stem) or _CLOSED.get(stem) == "ADJ"
        return "ADJ" if (agrees and described) or (relation and len(stem) > 4) else "NOUN"
    verb = _is_verb_by_vowels(written_letters(word))
    if verb or (verb is None and _is_verb_by_letters(plain, before, tag_before)):
        return "VERB"
    if tanween := _TANWEEN.search(word):
        fits = tanween[0] in word_before or _ADJECTIVE.fullmatch(plain)
        return "ADJ" if follows_noun and fits and _TANWEEN.search(word_before) else "NOUN"
    if tag_before == "NOUN" and _describes(plain, before):
        return "ADJ"
    return "PROPN" if len(plain) > 3 and _FOREIGN.fullmatch(plain) else "NOUN"


def _describes(plain: str, before: str) -> bool:
    """Whether an indefinite word has an adjective's shape and agrees with the noun before it."""
    if _ARTICLE.match(before) or not _ADJECTIVE.fullmatch(plain):
        return False
    return plain.endswith(("ي", "ة"))


def _is_verb_by_vowels(letters: Sequence[Letter]) -> bool | None:
    """None where the diacritics leave it open."""
    if not letters or any(x.tanween or x.sign == "ة" for x in letters):
        return False
    if sum(bool(letter.vowel) for letter in letters) < 2:
        return None
    shape = "".join(
        x.vowel or ("A" if x.sign in "اى" else "-" if x.sign in "وي" and not x.sukun else "0")
        for x in letters
    )
    feminine = letters[-1].sign == "ت" and shape.endswith("a0") and len(shape) > 3
    conjunction = "a?" if letters[0].sign in "وف" else ""
    past = re.fullmatch(f"{conjunction}(?:{_PAST_SHAPES})", shape)
    if feminine or (past and (letters[0].sign != "م" or len(shape) == 3)):
        return True
    return False if shape.endswith("i") else None


def _is_verb_by_letters(plain: str, before: str, tag_before: str) -> bool:
    if re.fullmatch("[وفل]?س?ي.{2,}|[وف]?ست.{3,}|.{2,}وا", plain):
        return True
    if tag_before == "ADP" and before not in _BEFORE_A_VERB:
        return False
    if re.fullmatch(".*[^او]ت", plain) and plain not in ("بيت", "وقت"):
        return True
    noun_shape = re.fullmatch("[وف]?(?:م.{3,}|.*ات|.*اء|[بل].{3,}|.{2,}[اي].)", plain)
    expected = not before or before.removeprefix("و") in _BEFORE_A_VERB
    return not noun_shape and bool(expected or re.fullmatch("و?ت.{3,}", plain))
