from htkpy.arabic import ARABIC_PHONES, ARPABET_PHONES, phonetic_questions


def test_arabic_questions_are_distinct_and_cover_the_chart():
    questions = phonetic_questions([*ARABIC_PHONES, "sil", "sp"])
    assert len(set(questions.values())) == len(questions)
    assert questions["emphatic"] == ("DD", "DH2", "SS", "TT")
    assert questions["pharyngeal"] == ("AI", "HH")
    assert questions["silence"] == ("sil", "sp")
    assert ("D", "DD") in questions.values()


def test_the_set_is_told_by_all_its_phones():
    """HH is glottal in ARPAbet and pharyngeal in the Arabic set."""
    assert "HH" in phonetic_questions(ARABIC_PHONES)["pharyngeal"]
    assert "pharyngeal" not in phonetic_questions(ARPABET_PHONES)


def test_case_stress_and_noises():
    questions = phonetic_questions(["aa1", "aa0", "iy1", "m", "ng", "b", "+UM+", "SIL"])
    assert questions["stressed"] == ("aa1", "iy1")
    assert questions["nasal"] == ("m", "ng")
    assert questions["silence"] == ("+UM+", "SIL")


def test_another_set_has_no_questions():
    assert phonetic_questions(["AE", "u17", "sil"]) == {}
