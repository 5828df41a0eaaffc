"""Audio, feature vectors, and HTK's names for kinds of features."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from htkpy._types import Floats
from htkpy.errors import HtkpyError

TICKS_PER_SECOND = 10_000_000
"""HTK counts time in ticks of 100 ns."""

_BASES = (
    *("WAVEFORM", "LPC", "LPREFC", "LPCEPSTRA", "LPDELCEP", "IREFC", "MFCC"),
    *("FBANK", "MELSPEC", "USER", "DISCRETE", "PLP", "ANON"),
)
_BITS = {letter: 0o100 << place for place, letter in enumerate("ENDACZK0VT")}
_STORED_BASES = {"IREFC": "LPREFC", "LPDELCEP": "LPCEPSTRA"}
_WRITTEN_ORDER = "EDNATCKZ0V"


@dataclass(frozen=True)
class ParameterKind:
    """A base kind and its qualifiers.

    >>> kind = ParameterKind.parse("mfcc_0_d_a")
    >>> str(kind), kind.has("D")
    ('MFCC_D_A_0', True)
    """

    base: str
    qualifiers: frozenset[str] = frozenset()

    @classmethod
    def parse(cls, name: str) -> "ParameterKind":
        """From a name such as `MFCC_0_D_A`, in either case. Raises `HtkpyError` for any other."""
        base, *qualifiers = name.upper().split("_")
        if base not in _BASES or not _BITS.keys() >= set(qualifiers):
            raise HtkpyError(
                f"'{name}' is not a parameter kind. Expected one of {', '.join(_BASES[:-1])}, "
                f"with any of _{' _'.join(_WRITTEN_ORDER)}"
            )
        return cls(base, frozenset(qualifiers))

    @classmethod
    @cache
    def from_code(cls, code: int) -> "ParameterKind":
        """From the 16-bit field of a file header."""
        if code & 0o77 >= len(_BASES):
            raise HtkpyError(f"{code & 0o77} is not the code of a parameter kind")
        return cls(_BASES[code & 0o77], frozenset(q for q, bit in _BITS.items() if code & bit))

    @property
    def code(self) -> int:
        return _BASES.index(self.base) + sum(_BITS[q] for q in self.qualifiers)

    def has(self, qualifier: str) -> bool:
        """Whether it has this qualifier, such as `"D"`."""
        return qualifier in self.qualifiers

    def plus(self, qualifiers: Iterable[str]) -> "ParameterKind":
        """With these qualifiers too, such as `"DA"`."""
        return ParameterKind(self.base, self.qualifiers.union(qualifiers))

    def minus(self, qualifiers: Iterable[str]) -> "ParameterKind":
        """Without these qualifiers."""
        return ParameterKind(self.base, self.qualifiers.difference(qualifiers))

    def in_memory(self) -> "ParameterKind":
        """Without what only says how a file is stored: _C, _K, _V, IREFC and LPDELCEP."""
        if self.base not in _STORED_BASES and self.qualifiers.isdisjoint("CKV"):
            return self
        kind = ParameterKind(_STORED_BASES.get(self.base, self.base), self.qualifiers)
        return kind.minus("CKV").plus("D" * (self.base == "LPDELCEP"))

    def __str__(self) -> str:
        return "_".join([self.base, *(q for q in _WRITTEN_ORDER if q in self.qualifiers)])


@dataclass(frozen=True, eq=False)
class Features:
    """Feature vectors: `frames` has shape (frames, values), float32.

    `period` is the frame shift in ticks of 100 ns. `kind` never has _C or _K, which say how a file
    is stored and not what it holds.
    """

    frames: Floats
    kind: ParameterKind = ParameterKind("USER")
    period: int = 100_000

    def __len__(self) -> int:
        return len(self.frames)

    def cut(self, first: int, end: int) -> "Features":
        """The frames from `first` up to `end`, which is left out. They are not copied."""
        return Features(self.frames[first:end], self.kind, self.period)


@dataclass(frozen=True, eq=False)
class Audio:
    """One channel at `rate` Hz. `samples` has shape (samples,), float32, on the scale ±32768.

    Fractions between -1 and 1, as soundfile and librosa give them, are brought to that scale.
    """

    samples: Floats
    rate: float

    def __post_init__(self) -> None:
        if _are_fractions(self.samples):
            object.__setattr__(self, "samples", np.asarray(self.samples, np.float32) * 32768)

    @classmethod
    def unscaled(cls, samples: Floats, rate: float) -> "Audio":
        """Of samples that are known to be on the 16-bit scale, so near silence stays silent."""
        return cls(np.rint(samples) if _are_fractions(samples) else samples, rate)

    def __len__(self) -> int:
        return len(self.samples)

    def cut(self, first: int, end: int) -> "Audio":
        """The samples from `first` up to `end`, which is left out. They are not copied."""
        return Audio.unscaled(self.samples[first:end], self.rate)

    @property
    def period(self) -> float:
        """The time between samples, in ticks."""
        return TICKS_PER_SECOND / self.rate

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate


def _are_fractions(samples: Floats) -> bool:
    """Decoding and resampling overshoot a little. A few samples settle it for most recordings."""
    parts = samples[::1024], samples
    faint = len(samples) and all(np.abs(part).max() < 1.5 for part in parts)
    return bool(faint and np.any(samples != np.rint(samples)))
