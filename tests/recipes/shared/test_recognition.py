from pathlib import Path

import pytest

from htkpy.corpus.corpus import Utterance
from htkpy.data.words import canonical
from htkpy.recipes.shared.phones import least_on_grid
from htkpy.recipes.shared.recognition import write_hypotheses
from htkpy.system.training.tuning import least_along, thinned


def utterance(name, *words):
    return Utterance(name, Path(), tuple(map(canonical, words)), "speaker", "")


def test_hypotheses_have_the_transcripts_order_of_marks(tmp_path):
    typed, normal = "رَب\u0651\u064f", "رَب\u064f\u0651"
    write_hypotheses(tmp_path / "hyp", [utterance("u", typed), utterance("v")], {"u": [normal]})
    assert (tmp_path / "hyp").read_text("utf-8") == f"u {typed}\nv\n"


def test_the_tuning_sample_is_spread_over_the_dev_set():
    assert list(thinned(range(10), 4)) == [0, 3, 6, 9]


@pytest.mark.parametrize(("least", "found"), [(16, 15), (33, 35), (4, 5), (-20, 5), (500, 50)])
def test_tuning_goes_on_past_an_end_of_its_list(least, found):
    assert least_along([10, 15, 20], 15, lambda scale: abs(scale - least), above=0) == found


def test_a_grid_goes_on_along_a_valley_and_tries_each_point_once():
    tried = []

    def errors(scale, penalty):
        tried.append((scale, penalty))
        return (scale - 40) ** 2 + (penalty - scale / 2) ** 2

    assert least_on_grid([[4, 8], [0, 2]], errors, above=[0, 0]) == (40, 20)
    assert len(set(tried)) == len(tried)
