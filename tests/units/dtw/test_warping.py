import json

import numpy as np
import pytest
from hypothesis import given, strategies as st

from htkpy.data import Audio, WordAnalysis
from htkpy.errors import FormatError, HtkpyError
from htkpy.features.endpoints import find_endpoints
from htkpy.formats.json_models import read_word_templates, write_word_templates
from htkpy.units.dtw.warping import dtw_align, string_distances
from htkpy.units.dtw.word_templates import enroll_words, match_word, word_frames


def weighed_paths(rows, columns, slope, path=(((0, 0), 2),)):
    """Every path by single steps. Under the constraint, a step along an axis follows a diagonal."""
    (i, j), weight = path[-1]
    if (i, j) == (rows - 1, columns - 1):
        yield path
    sideways = not slope or (weight == 2 and len(path) > 1)
    for di, dj in [(1, 1), *[(0, 1), (1, 0)] * sideways]:
        if i + di < rows and j + dj < columns:
            yield from weighed_paths(rows, columns, slope, (*path, ((i + di, j + dj), di + dj)))


@pytest.mark.parametrize("slope", [0, 1])
@given(rows=st.integers(1, 6), columns=st.integers(1, 6), seed=st.integers(0, 99))
def test_dtw_finds_the_best_of_all_paths(slope, rows, columns, seed):
    first, second = np.split(np.random.default_rng(seed).normal(size=(rows + columns, 2)), [rows])
    costs = {
        tuple(cell for cell, _ in path): sum(
            weight * np.linalg.norm(first[i] - second[j]) for (i, j), weight in path
        )
        for path in weighed_paths(rows, columns, slope)
    }
    distance, path = dtw_align(first, second, slope)
    assert distance * (rows + columns) == pytest.approx(min(costs.values(), default=np.inf))
    assert tuple(map(tuple, path)) == min(costs, key=costs.get, default=())
    assert dtw_align(second, first, slope).distance == pytest.approx(distance)


@pytest.mark.parametrize("slope", [0, 1])
def test_strings_match_as_their_frames_do(slope):
    rng = np.random.default_rng(0)
    frames, codebook = rng.normal(size=(2, 9, 3))
    strings = [rng.integers(9, size=size) for size in (20, 3, 12, 7)]
    expected = [dtw_align(frames, codebook[string], slope).distance for string in strings]
    assert string_distances(frames, codebook, strings, slope).tolist() == pytest.approx(expected)
    with pytest.raises(HtkpyError, match="outside 0 to 8"):
        string_distances(frames, codebook, [np.array([9])], slope)


def test_endpoints_ignore_a_click_and_keep_a_stops_closure():
    decibels = np.repeat([20.0, 60, 20, 70, 20, 45, 20], [10, 2, 20, 30, 8, 6, 20])
    assert find_endpoints(decibels) == (32, 76)
    assert find_endpoints(np.zeros(3)) == (0, 3)


def glide(start, end, seconds, rate=16000, gain=3000, quiet=0.2):
    phase = 2 * np.pi * np.cumsum(np.linspace(start, end, round(seconds * rate))) / rate
    samples = np.pad(np.sin(phase), round(quiet * rate))
    samples += np.random.default_rng(0).normal(0, 0.003, len(samples))
    return Audio((gain * samples).astype(np.float32), rate)


@pytest.fixture
def templates():
    words = {"up": (500, 3000), "نَزَّلَ": (3000, 500), "flat": (1500, 1500)}
    return enroll_words([(w, word_frames(glide(*ends, 0.5))) for w, ends in words.items()], 32)


def test_a_word_is_known_at_another_speed_rate_and_loudness(templates):
    frames = word_frames(glide(500, 3000, 0.7, rate=44100, gain=300, quiet=1))
    assert [found.word for found in match_word(frames, templates)][::2] == ["up", "نَزَّلَ"]
    assert templates.stored_bytes == 32 * 13 * 4 + templates.raw_bytes // 52
    assert not match_word(word_frames(glide(500, 3000, 2)), templates, slope=1)


def test_templates_read_back_and_damage_is_refused(templates, tmp_path):
    write_word_templates(path := tmp_path / "t.json", templates)
    again = read_word_templates(path)
    assert (again.analysis, again.words[0]) == (templates.analysis, "up")
    assert np.array_equal(
        again.codebook[again.strings[1]], templates.codebook[templates.strings[1]]
    )
    path.write_text(path.read_text().replace('"codewords":[', '"codewords":[32,', 1))
    with pytest.raises(FormatError, match="template 1 does not fit"):
        read_word_templates(path)


def test_the_margin_and_the_share_of_the_mean():
    audio = glide(500, 3000, 0.5)
    plain, wide = word_frames(audio), word_frames(audio, WordAnalysis(margin_ms=50))
    np.testing.assert_array_equal(wide[5:-5], plain)
    assert len(word_frames(audio, WordAnalysis(margin_ms=5000))) == 87
    lessened = word_frames(audio, WordAnalysis(mean_share=0.25))
    np.testing.assert_allclose(lessened[:, :-1].mean(0), 0.75 * plain[:, :-1].mean(0), atol=1e-4)
    np.testing.assert_array_equal(lessened[:, -1], plain[:, -1])


def test_a_file_of_version_1_keeps_its_analysis(templates, tmp_path):
    write_word_templates(path := tmp_path / "t.json", templates)
    old = json.loads(path.read_bytes()) | {"version": 1}
    old["analysis"] = {
        "rate": 16000,
        "window_ms": 32.0,
        "shift_ms": 10.0,
        "preemphasis": 0.95,
        "channels": 24,
        "low_frequency": 200.0,
        "high_frequency": 6000.0,
        "cepstra": 12,
        "lifter": 22,
        "c0_weight": 1.0,
        "below_peak": 35.0,
        "above_noise": 10.0,
        "gap_ms": 100.0,
    }
    path.write_text(json.dumps(old))
    stored = read_word_templates(path)
    assert stored.analysis == WordAnalysis()
    assert (stored.analysis.margin_ms, stored.analysis.mean_share) == (0, 0)
    frames = word_frames(glide(500, 3000, 0.6), stored.analysis)
    assert match_word(frames, stored) == match_word(frames, templates)
