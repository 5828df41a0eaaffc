"""Unit learning, on an invented language whose sounds are clouds of points."""

import itertools

import numpy as np
import pytest

from htkpy.data import ParameterKind
from htkpy.formats.json_models import read_unit_lexicon, write_unit_lexicon
from htkpy.units import SpokenFrames, learn_units, pronounce
from htkpy.units.letter_trees import grow_letter_trees
from htkpy.units.respelling import EditPrices, TokenScores, edit_gains, respell
from htkpy.units.sites import (
    FREE,
    STATES,
    USES,
    cluster_sites,
    cross_likelihoods,
    measure,
    own_likelihood,
    row_size,
)

SOUNDS = "aikst"
CENTRES = dict(zip(f"{SOUNDS}_", 6 * np.eye(6), strict=True))
FLOOR = np.full(6, 0.01)


def sounds_of(word):
    """`c` is /s/ before `i` and else /k/, and one word is irregular."""
    return "sitaka" if word == "x" else word.replace("ci", "si").replace("c", "k")


def say(sounds, rng):
    centres = np.repeat([CENTRES[s] for s in sounds], rng.integers(8, 13, len(sounds)), axis=0)
    return rng.normal(centres).astype(np.float32)


def row_of(sound, rng, uses=10):
    if not sound:
        return np.eye(row_size(6))[USES] * uses
    tokens = (say(sound, rng) for _ in range(uses))
    return sum(measure(x, np.arange(len(x)) * STATES // len(x), 1)[0] for x in tokens)


def best_score(units, token, steps):
    """Try every way to share the frames among silence, the states and silence."""
    states = [(state, unit) for unit in units for state in range(STATES)]
    best = -np.inf
    for edges in itertools.combinations(range(len(token.silence) + 1), len(states) + 1):
        score = token.silence[: edges[0]].sum() + token.silence[edges[-1] :].sum()
        for (state, unit), (start, end) in zip(states, itertools.pairwise(edges), strict=True):
            stay, leave = steps[:, state, unit]
            score += token.units[start:end, state, unit].sum() + (end - start - 1) * stay + leave
        best = max(best, score)
    return best


def test_edit_gains_agree_with_brute_force():
    rng = np.random.default_rng(0)
    token = TokenScores(*(rng.normal(size=shape).astype("f4") for shape in ((11, STATES, 3), 11)))
    steps, units = np.log(rng.uniform(0.2, 0.8, (2, STATES, 3))).astype("f4"), [2, 0]
    gains, present = edit_gains(units, [token], steps), best_score(units, token, steps)
    for kind, place, unit in itertools.product(range(3), range(3), range(3)):
        if kind == 0 or place < len(units):
            edited = [*units[:place], *[unit] * (kind < 2), *units[place + (kind > 0) :]]
            expected = best_score(edited, token, steps) - present
            assert gains[kind, place, unit] == pytest.approx(expected, abs=1e-4)


def test_respelling_finds_the_string_that_was_spoken():
    rng, centres = np.random.default_rng(1), np.array(list(CENTRES.values()))
    tokens = []
    for _ in range(6):
        scores = -0.5 * ((say("_tiska_", rng)[:, None] - centres) ** 2).sum(2).astype("f4")
        tokens.append(TokenScores(np.stack([scores[:, :-1]] * STATES, 1), scores[:, -1].copy()))
    found = respell([4, 0, 0], tokens, np.log(np.full((2, STATES, 5), 0.5)), EditPrices())
    assert "".join(SOUNDS[unit] for unit in found) == "tiska"


def test_sites_of_one_sound_become_one_unit():
    rng = np.random.default_rng(2)
    rows = np.array([row_of(sound, rng) for sound in SOUNDS * 3])
    units = cluster_sites(rows, np.zeros(15, int), np.full(15, FREE), 5, FLOOR).reshape(3, 5)
    assert len(set(units[0])) == 5
    assert (units == units[0]).all()
    np.testing.assert_allclose(
        np.diag(cross_likelihoods(rows, rows, FLOOR)), own_likelihood(rows, FLOOR)
    )


def test_two_letters_never_share_a_unit():
    rng = np.random.default_rng(2)
    rows, start = np.array([row_of(sound, rng) for sound in "sks"]), np.array([0, 1, 1])
    assert cluster_sites(rows, start, np.array([0, 1, FREE]), 2, FLOOR).tolist() == [0, 1, 0]
    assert cluster_sites(rows, start, np.array([0, 1, 1]), 2, FLOOR).tolist() == [0, 1, 1]


def test_trees_find_silent_letters_and_changed_sounds():
    rng = np.random.default_rng(3)
    words = [a + b + c + "a" for a, b, c in itertools.product("cst", "ai", "cst")]
    heard = [[*sounds_of(word)[:-1], ""] for word in words]  # a final a is silent
    rows = np.array([row_of(sound, rng) for word in heard for sound in word])
    rules, leaves = grow_letter_trees(words, rows, 6, FLOOR)
    assert len(leaves) == 6
    soft, _, hard, _, _ = rules.sounds("cicata")
    assert soft != hard == rules.sounds("cat")[0]


def test_a_dictionary_is_learned_from_transcripts_alone(tmp_path):
    rng = np.random.default_rng(4)
    syllables = [consonant + vowel for consonant in "ckst" for vowel in "ai"]
    words = ["".join(parts) for parts in itertools.product(syllables, repeat=3)]
    unseen, words = words[::7], [word for word in words if word not in words[::7]]
    sentences = [[*map(str, rng.choice(words, 2)), *["x"] * (n % 10 == 0)] for n in range(120)]
    speech = [SpokenFrames(say(f"_{''.join(map(sounds_of, s))}_", rng), s) for s in sentences]
    (learned,) = learn_units(speech, ParameterKind("USER"), [8])
    write_unit_lexicon(tmp_path / "lexicon.json", learned.lexicon)
    assert read_unit_lexicon(tmp_path / "lexicon.json") == learned.lexicon
    middles = {u: learned.models.means[learned.models[u].states[1]] for u in learned.lexicon.units}
    sound = {unit: SOUNDS[mean.argmax()] for unit, mean in middles.items()}
    dictionary = pronounce([*unseen, "x"], learned.lexicon)
    assert {w: "".join(map(sound.get, p.phones)) for w, p in dictionary.entries()} == {
        word: sounds_of(word) for word in dictionary
    }
