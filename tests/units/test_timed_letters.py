import numpy as np

from htkpy.units import pronounce
from htkpy.units.letter_trees import learn_timed_letters


def spoken(rng):
    """`b` carries a vowel before `c`, and `a` is hardly said at the start of a word."""
    word = "".join(rng.choice(list("abcd"), 5))
    frames = [
        15 if word[at : at + 2] == "bc" else 4 if (at, letter) == (0, "a") else 9
        for at, letter in enumerate(word)
    ]
    return [word], np.rint(frames * rng.lognormal(0, 0.2, 5))


def test_lengths_follow_the_neighbours_in_words_never_heard():
    rng = np.random.default_rng(0)
    lexicon, sizes = learn_timed_letters([spoken(rng) for _ in range(3000)], 3.0)
    (said,) = pronounce(["abcbdac"], lexicon)["abcbdac"]
    assert said.phones == ("a_1", "b_5", "c_3", "b_3", "d_3", "a_3", "c_3")
    assert sizes == {unit: int(unit[-1]) for unit in said.phones}


def test_a_length_that_is_seldom_heard_gets_no_unit():
    rng = np.random.default_rng(0)
    _, sizes = learn_timed_letters([spoken(rng) for _ in range(300)], 3.0)
    assert sorted(sizes) == ["a_3", "b_3", "c_3", "d_3"]
