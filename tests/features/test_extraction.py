from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.linalg import solve_toeplitz
from scipy.signal import lfilter

from htkpy.data import Audio, Features, ParameterKind
from htkpy.errors import HtkpyError
from htkpy.features import (
    Dynamics,
    FrontEnd,
    Warp,
    convert_features,
    extract_features,
    recode_features,
)
from htkpy.features.filterbank import mel_filters
from htkpy.features.windows import measure_windows

NOISE = np.random.default_rng(0).normal(0, 300, 6000)
SPEECH = Audio((lfilter([1], [1, -1.2, 0.8], NOISE) + 40).astype(np.float32), 16000)


def front_end(kind, **changes):
    return FrontEnd(ParameterKind.parse(kind), **changes)


def frames(kind, audio=SPEECH, **changes):
    return extract_features(audio, front_end(kind, **changes)).frames


def shaped_windows(size, shift, settings):
    for at in range(0, len(SPEECH) - size + 1, shift):
        raw = SPEECH.samples[at : at + size].astype(float)
        raw -= raw.mean() * settings.remove_dc
        window = raw - settings.preemphasis * np.r_[raw[0], raw[:-1]]
        yield raw, window * (np.hamming(size) if settings.hamming else 1)


@given(st.integers(5, 600), st.integers(100, 700), *[st.booleans()] * 4)
def test_the_kernel_agrees_with_the_definitions(size, shift, dc, hamming, power, double):
    settings = front_end("MFCC", remove_dc=dc, hamming=hamming, power=power)
    points = 1 << ((size - 1).bit_length() + double)
    filters = np.random.default_rng(size).random((points // 2 + 1, 3))
    found = measure_windows(SPEECH.samples, size, shift, settings, order=2, filters=filters)
    for *row, (raw, shaped) in zip(*found, shaped_windows(size, shift, settings), strict=True):
        spectrum = np.abs(np.fft.rfft(shaped, points)) ** (1 + power)
        lags = np.correlate(shaped, shaped, "full")[size - 1 :][:3]
        assert row[0] == pytest.approx(raw @ raw, rel=1e-4)
        assert row[1] == pytest.approx(lags, abs=1e-4 * lags[0])
        assert row[2] == pytest.approx(spectrum[1:-1] @ filters[1:-1], rel=1e-4)


def test_prediction_solves_the_normal_equations_and_gives_the_models_cepstrum():
    settings = front_end("LPC", lpc_order=8)
    _, window = next(shaped_windows(409, 160, settings))
    lags = np.correlate(window, window, "full")[408:][:9]
    expected = -solve_toeplitz(lags[:8], lags[1:])
    assert frames("LPC", lpc_order=8)[0] == pytest.approx(expected, abs=1e-3)
    cepstrum = 2 * np.fft.irfft(-np.log(np.abs(np.fft.rfft([1, *expected], 4096))))
    assert frames("LPCEPSTRA", lpc_order=8, lifter=0)[0] == pytest.approx(cepstrum[1:13], abs=1e-3)


def test_mfcc_is_the_cosine_transform_of_the_log_filter_bank():
    from scipy.fft import dct

    expected = dct(frames("FBANK"), norm="ortho")
    found = frames("MFCC_0", lifter=0)
    np.testing.assert_allclose(found[:, :12], expected[:, 1:13], atol=1e-4)
    np.testing.assert_allclose(found[:, 12], expected[:, 0] * 2**0.5, rtol=1e-5)


def test_loudness_moves_only_the_c0_of_plp():
    quiet, loud = (frames("PLP_0", Audio(SPEECH.samples * g, 16000), power=True) for g in (1, 4))
    np.testing.assert_allclose(loud - quiet, [[0] * 12 + [0.33 * np.log(16)]] * 35, atol=1e-4)


def test_a_warp_scales_the_centres_between_its_cutoffs():
    plain, warped = (
        mel_filters(front_end("MFCC", warp=warp), 512, 625).centres
        for warp in (None, Warp(1.1, 300, 5000))
    )
    inside = (plain > 350) & (plain < 5000)
    assert warped[inside] == pytest.approx(plain[inside] / 1.1)
    assert plain[-1] / 1.1 < warped[-1] < plain[-1]


@pytest.mark.parametrize("kind", ["MFCC_0_E_D_A", "PLP_0_Z", "LPC_E", "LPREFC", "LPDELCEP"])
def test_digital_silence_gives_finite_features(kind):
    assert np.isfinite(frames(kind, Audio(np.zeros(2000, np.float32), 16000))).all()


def test_dither_repeats_unless_it_is_negative():
    silence = Audio(np.zeros(2000, np.float32), 16000)
    a, b, c, d = (
        frames("MFCC_E", silence, dither=q, normalise_energy=False) for q in (9, 9, -9, -9)
    )
    assert np.array_equal(a, b)
    assert not np.array_equal(c, d)
    assert np.exp(a[:, -1]).mean() == pytest.approx(409 * 81 / 3, rel=0.1)


@pytest.mark.parametrize(
    ("source", "target"),
    [
        *(
            (a, b)
            for a in ("LPC_E", "LPREFC_E_D", "LPCEPSTRA_E")
            for b in ("LPC", "IREFC", "LPDELCEP_E")
        ),
        *(("MELSPEC_E", "MFCC_0_E_D"), ("FBANK", "MFCC_Z"), ("FBANK_D", "MELSPEC")),
        *(("MFCC_0_E", "MFCC_E_D_N"), ("MFCC_0_E_D", "MFCC_0_D_A_T_Z")),
    ],
)
def test_converting_is_the_same_as_computing_from_audio(source, target):
    stored = extract_features(SPEECH, front_end(source))
    before = stored.frames.copy()
    converted, direct = recode_features(stored, front_end(target)), frames(target)
    np.testing.assert_allclose(converted.frames, direct, rtol=1e-4, atol=1e-4)
    assert converted.kind == ParameterKind.parse(target).in_memory()
    assert np.array_equal(stored.frames, before)


@pytest.mark.parametrize(
    ("dynamics", "slopes"),
    [
        (Dynamics(), [0.9, 2.2, 4, 4.2, 3.1]),
        (Dynamics(simple=True), [1, 2.25, 4, 3.75, 3]),
        (Dynamics(edge_differences=True), [1, 3, 4, 5, 7]),
    ],
)
def test_differences_of_a_parabola(dynamics, slopes):
    squares = Features(np.arange(5, dtype=np.float32)[:, None] ** 2)
    found = convert_features(squares, ParameterKind.parse("USER_D"), dynamics)
    assert found.frames[:, 1] == pytest.approx(slopes)


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("USER", {}, "cannot be computed from audio"),
        ("LPC_0", {}, "has no c0"),
        ("MFCC_A", {}, "_A needs _D"),
        ("MFCC", {"window": 25}, "units of 100 ns"),
        ("MFCC", {"window": 1e7}, "too few for one window"),
        ("MFCC", {"high_frequency": 9000}, "the audio ends at 8000 Hz"),
        ("MFCC", {"channels": 0}, "from 1 to 1000"),
    ],
)
def test_bad_settings_say_why(kind, changes, message):
    with pytest.raises(HtkpyError, match=message):
        extract_features(SPEECH, replace(front_end(kind), **changes))
