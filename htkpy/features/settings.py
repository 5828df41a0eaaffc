"""What a front end computes. The defaults are HTK's."""

from dataclasses import dataclass

from htkpy.data.signals import ParameterKind


@dataclass(frozen=True)
class Dynamics:
    """The half widths, in frames, of the regressions that give _D, _A and _T."""

    delta_window: int = 2
    acceleration_window: int = 2
    third_window: int = 2
    simple: bool = False
    """Use only the two ends of each window."""
    edge_differences: bool = False
    """Use first differences where a window overhangs the utterance, as HTK 1.5 did."""


@dataclass(frozen=True)
class Warp:
    """Vocal tract length normalisation: linear between the cut-offs, and fixed at the ends.

    The cut-offs are in Hz.
    """

    factor: float
    low_cutoff: float
    high_cutoff: float


@dataclass(frozen=True)
class FrontEnd:
    """What `extract_features` computes. The defaults are HTK's.

    Times are in ticks of 100 ns, and frequencies in Hz.
    """

    kind: ParameterKind
    period: float = 100_000.0
    window: float = 256_000.0
    remove_dc: bool = False
    """From each window."""
    preemphasis: float = 0.97
    hamming: bool = True
    channels: int = 20
    low_frequency: float | None = None
    high_frequency: float | None = None
    power: bool = False
    """Filter the power spectrum, where the default is the magnitude."""
    cepstra: int = 12
    lifter: int = 22
    raw_energy: bool = True
    """Measure energy before pre-emphasis and windowing."""
    normalise_energy: bool = True
    energy_scale: float = 0.1
    silence_floor: float = 50.0
    """In dB below the loudest frame."""
    dynamics: Dynamics = Dynamics()
    lpc_order: int = 12
    compression: float = 0.33
    """The power that turns intensity into loudness, for PLP."""
    double_fft: bool = False
    warp: Warp | None = None
    dither: float = 0.0
    """The amplitude of added uniform noise. It is the same on every run unless negative."""
    version_1: bool = False
    """Treat c0 and energy as HTK 1.5 did."""
    cepstral_scale: float = 1.0
    """Multiplies the cepstra of MFCC and PLP, c0 included."""
