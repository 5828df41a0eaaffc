import statistics

import pytest
from hypothesis import given, strategies as st

from htkpy.data.labels import Label, Transcription
from htkpy.errors import HtkpyError
from htkpy.lexicon.statistics import phone_statistics

UTTERANCES = st.lists(st.lists(st.tuples(st.sampled_from("abc"), st.integers(0, 12)), max_size=9))


def timed(phones):
    labels, time = [], 0
    for name, frames in phones:
        labels.append(Label(name, time, time := time + 100_000 * frames))
    return Transcription(tuple(labels))


@given(UTTERANCES)
def test_figures_are_those_of_the_standard_library(utterances):
    found = phone_statistics(map(timed, utterances))
    every = [phone for utterance in utterances for phone in utterance]
    assert list(found) == sorted({name for name, _ in every})
    for name, phone in found.items():
        lengths = [frames for other, frames in every if other == name]
        assert (phone.shortest, phone.longest) == (min(lengths), max(lengths))
        assert phone.probability == len(lengths) / len(every)
        assert phone.mean == pytest.approx(statistics.mean(lengths))
        assert phone.deviation == pytest.approx(statistics.stdev(lengths) if lengths[1:] else 0)
        assert phone.median == statistics.median(lengths)
        assert phone.mode == min(statistics.multimode(lengths))
        assert phone.distribution(8)[8] == sum(n >= 8 for n in lengths) / len(lengths)
        between = [
            (u[n - 1][0], u[n + 1][0])
            for u in utterances
            for n in range(1, len(u) - 1)
            if u[n][0] == name
        ]
        assert sorted(phone.triphones.elements()) == sorted(between)


def test_suggested_states_follow_table_5_4():
    medians = {1: 1, 4: 2, 5: 3, 6: 4, 7: 4, 8: 5, 9: 5, 10: 6, 11: 6, 30: 6}
    found = phone_statistics([timed((str(median), median) for median in medians)])
    assert {int(name): phone.suggested_states for name, phone in found.items()} == medians


def test_labels_need_times():
    with pytest.raises(HtkpyError, match="'a' needs a start"):
        phone_statistics([Transcription.from_names("a")])
