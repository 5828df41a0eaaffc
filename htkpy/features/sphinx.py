"""Sphinx's front end as a whole, and the arguments of a `feat.params` that set it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, get_args, get_type_hints

from htkpy._types import Floats
from htkpy.data.signals import Audio, Features
from htkpy.errors import HtkpyError, UnsupportedError
from htkpy.features.resampling import resample
from htkpy.features.sphinx_cepstra import CepstrumSettings, sphinx_cepstra
from htkpy.features.sphinx_vectors import VectorSettings, sphinx_vectors

CEPSTRUM_ARGUMENTS = {
    "samprate": "rate",
    "frate": "frame_rate",
    "wlen": "window",
    "alpha": "preemphasis",
    "nfft": "fft_size",
    "nfilt": "channels",
    "lowerf": "low_frequency",
    "upperf": "high_frequency",
    "unit_area": "unit_area",
    "round_filters": "round_filters",
    "doublebw": "double_width",
    "warp_type": "warp_type",
    "warp_params": "warp",
    "ncep": "cepstra",
    "transform": "transform",
    "lifter": "lifter",
    "logspec": "log_spectrum",
    "smoothspec": "smooth_spectrum",
    "dither": "dither",
    "remove_dc": "remove_dc",
    "remove_noise": "remove_noise",
}
"""Sphinx's name for each of the `CepstrumSettings`."""
_MEAN_SUBTRACTION = {"none": False, "batch": True, "current": True, "live": True, "prior": True}
"""The running mean of `live` only approximates the utterance's, which is always at hand here."""
_WARP_ALIASES = {"inverse": "inverse_linear", "linear": "affine", "piecewise": "piecewise_linear"}
_SUBVECTORS = re.compile(r"\d{1,4}(-\d{1,4})?([,/]\d{1,4}(-\d{1,4})?)*")


@dataclass(frozen=True, eq=False)
class SphinxFrontEnd:
    """Audio or Sphinx cepstra to the vectors that a Sphinx model scores.

    >>> front_end = SphinxFrontEnd.from_arguments({"feat": "s2_4x", "transform": "dct"})
    >>> front_end.rate, front_end.vectors.stream_widths
    (16000, (12, 24, 3, 12))
    """

    cepstra: CepstrumSettings
    vectors: VectorSettings

    @classmethod
    def from_arguments(
        cls, arguments: Mapping[str, str], transform: Floats | None = None
    ) -> "SphinxFrontEnd":
        """From the names (without dashes) and values of a `feat.params`, and a `feature_transform`.

        Arguments that are not the front end's are ignored. Raises HtkpyError for a bad value.
        """
        cepstra = cepstrum_settings(arguments)
        gain = parse_choice("agc", arguments.get("agc", "none"), ("none", "max", "noise", "emax"))
        if gain == "emax":
            raise UnsupportedError("-agc emax, which depends on earlier utterances, is left out")
        mean = parse_choice("cmn", arguments.get("cmn", "batch"), tuple(_MEAN_SUBTRACTION))
        kept = parse_value("ldadim", arguments.get("ldadim", "0"), int)
        vectors = VectorSettings(
            parse_value("ceplen", arguments.get("ceplen", str(cepstra.width)), int),
            _MEAN_SUBTRACTION[mean],
            parse_value("varnorm", arguments.get("varnorm", "no"), bool),
            gain,
            arguments.get("feat", "1s_c_d_dd"),
            transform[:kept] if transform is not None and kept > 0 else transform,
            _parse_subvectors(arguments["svspec"]) if "svspec" in arguments else (),
        )
        return cls(cepstra, vectors)

    def arguments(self) -> dict[str, str]:
        """What `from_arguments` takes. The transform is not among them."""
        vectors = self.vectors
        values: dict[str, object] = {
            **{name: getattr(self.cepstra, field) for name, field in CEPSTRUM_ARGUMENTS.items()},
            "ceplen": vectors.cepstra,
            "feat": vectors.layout,
            "cmn": "batch" if vectors.subtract_mean else "none",
            "varnorm": vectors.unit_variance,
            "agc": vectors.gain_control,
            "svspec": "/".join(",".join(map(str, stream)) for stream in vectors.subvectors),
        }
        values["warp_params"] = " ".join(map(str, self.cepstra.warp))
        return {
            name: ("yes" if value else "no") if isinstance(value, bool) else str(value)
            for name, value in values.items()
            if value != ""
        }

    @property
    def rate(self) -> int:
        return self.cepstra.rate

    @property
    def period(self) -> int:
        """The frame shift in ticks."""
        return self.cepstra.period

    def features(self, speech: Audio | Features) -> Features:
        """The vectors that the model scores.

        Audio is resampled as needed. Features are Sphinx cepstra, or finished vectors. Raises
        `HtkpyError` for HTK's kinds of features.
        """
        if isinstance(speech, Audio):
            cepstra = sphinx_cepstra(resample(speech, self.rate), self.cepstra)
        elif speech.kind.base != "USER":
            raise HtkpyError(
                f"a Sphinx model takes audio or Sphinx cepstra, not HTK's {speech.kind}"
            )
        elif speech.frames.shape[1] == sum(self.vectors.stream_widths) != self.vectors.cepstra:
            return speech
        else:
            cepstra = speech.frames
        return Features(sphinx_vectors(cepstra, self.vectors), period=self.period)


def cepstrum_settings(arguments: Mapping[str, str]) -> CepstrumSettings:
    types, values = get_type_hints(CepstrumSettings), dict[str, Any]()
    for name, field in CEPSTRUM_ARGUMENTS.items():
        if (text := arguments.get(name)) is None:
            continue
        if field == "warp":
            values[field] = tuple(parse_value(name, v, float) for v in text.strip("\"'").split())
        elif choices := get_args(types[field]):
            values[field] = parse_choice(name, _WARP_ALIASES.get(text, text), choices)
        else:
            values[field] = parse_value(name, text, types[field])
    return CepstrumSettings(**values)


def parse_value(name: str, text: str, kind: type) -> Any:
    """An argument's bool, int or float. Sphinx writes whole numbers as `16000.0` too."""
    if kind is bool:
        if not text or text[0].lower() not in "yt1nf0":
            raise HtkpyError(f"-{name} takes yes or no, not '{text}'")
        return text[0].lower() in "yt1"
    try:
        if math.isfinite(value := float(text)) and kind(value) == value:
            return kind(value)
    except ValueError:
        pass
    raise HtkpyError(f"-{name} takes a {'whole ' * (kind is int)}number, not '{text}'")


def parse_choice(name: str, text: str, choices: tuple[str, ...]) -> Any:
    if text not in choices:
        raise HtkpyError(f"-{name} takes one of {', '.join(choices)}, not '{text}'")
    return text


def _parse_subvectors(text: str) -> tuple[tuple[int, ...], ...]:
    if _SUBVECTORS.fullmatch(text):
        streams = [
            [range(int(run.split("-")[0]), int(run.split("-")[-1]) + 1) for run in runs.split(",")]
            for runs in text.split("/")
        ]
        if all(map(all, streams)):
            return tuple(tuple(value for run in runs for value in run) for runs in streams)
    raise HtkpyError(f"-svspec takes streams such as 0-12/13-25/26-38, not '{text}'")
