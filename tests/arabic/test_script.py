import re
import string

import pytest
from hypothesis import given, strategies as st

from htkpy.arabic import from_buckwalter, normalise, strip_diacritics, to_buckwalter
from htkpy.arabic.script import is_arabic

ARABIC = "".join(map(chr, [*range(0x621, 0x63B), *range(0x640, 0x653), 0x670, 0x671])) + "پچڤگ"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("ﺍﻟﺴﻼﻡ", {}, "السلام"),
        ("کتـــابی ۱٢", {}, "كتابي 12"),
        ("ب\u0651\u064e\u064e\u200f", {}, "ب\u064e\u0651"),
        ("ا\u0654", {}, "أ"),
        ("إِلَى مَدْرَسَةٍ", {"diacritics": False}, "إلى مدرسة"),
        ("إلى مدرسة", {"fold": True}, "الي مدرسه"),
        ("ﬁ² café", {}, "ﬁ² café"),
    ],
)
def test_normalise(text, options, expected):
    assert normalise(text, **options) == expected


@given(st.text(ARABIC + "ﻻﹰ \u0654\u06d6"))
def test_normalising_twice_changes_nothing(text):
    assert normalise(normalise(text)) == normalise(text)


def test_letters_and_marks():
    assert strip_diacritics("هَٰذَا") == "هذا"
    assert [is_arabic(word) for word in ("ب", "ﻻ", "b", "؟", "٣")] == [True] * 2 + [False] * 3


def test_buckwalter_is_the_published_table():
    assert to_buckwalter("ءآأؤإئ ذشظغ ىة ٱلرَحْمٰنُ 12.") == "'|>&<} *$Zg Yp {lraHom`nu 12."
    assert to_buckwalter("ءآأؤإئ ذش", safe=True) == "CMOWIQ Vc"


@given(
    st.text(ARABIC + "@@@ab'<*C1.، \n") | st.text(st.sampled_from(string.printable + "é\u00a0")),
    st.booleans(),
)
def test_buckwalter_loses_nothing(text, safe):
    assert from_buckwalter(to_buckwalter(text, safe=safe), safe=safe) == text


def test_the_safe_form_has_nothing_that_htk_interprets():
    assert re.fullmatch("[A-Za-z_~]+", to_buckwalter(ARABIC, safe=True))
