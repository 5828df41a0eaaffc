"""Vector quantisation: HTK's tables, and spoken words stored as strings of codewords."""

from dataclasses import dataclass

from htkpy._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class VQCodebook:
    """One stream's codebook. `means` has shape (nodes, width).

    `symbols` count from 1, and are 0 for the inner nodes of a tree. `precisions` holds inverse
    variances (nodes, width), or inverse covariances (nodes, width, width), or None for Euclidean
    distance. In a tree, row 0 is the root and `children` (nodes, 2) holds rows, with -1 under a
    leaf. A flat codebook has None.
    """

    means: Floats
    symbols: Ints
    precisions: Floats | None = None
    children: Ints | None = None


@dataclass(frozen=True, eq=False)
class VQTable:
    """A codebook for each stream. `magic` is, by custom, the code of the parameter kind."""

    streams: tuple[VQCodebook, ...]
    magic: int = 0


@dataclass(frozen=True)
class WordAnalysis:
    """How a recording becomes one word's mel cepstra. The endpoints' limits are in dB."""

    rate: int = 16_000
    window_ms: float = 32.0
    shift_ms: float = 10.0
    preemphasis: float = 0.95
    channels: int = 24
    low_frequency: float = 200.0
    high_frequency: float = 6000.0
    cepstra: int = 12
    lifter: int = 22
    c0_weight: float = 1.0
    """c0 is taken relative to its peak, so that loudness does not count, and scaled by this."""
    below_peak: float = 35.0
    above_noise: float = 10.0
    gap_ms: float = 100.0
    margin_ms: float = 0.0
    """Kept on both sides of the endpoints, where weak consonants lie."""
    mean_share: float = 0.0
    """How much of the word's mean its cepstra lose. The mean holds both the channel and vowels."""

    @classmethod
    def recommended(cls) -> "WordAnalysis":
        """What `htkpy dtw enroll` uses. The plain defaults are those of version 1 files."""
        return cls(
            high_frequency=7600, lifter=16, below_peak=30, gap_ms=200, margin_ms=100, mean_share=0.5
        )


@dataclass(frozen=True, eq=False)
class WordTemplates:
    """Template `n` is a take of `words[n]`, and its frames are `codebook[strings[n]]`."""

    analysis: WordAnalysis
    codebook: Floats
    words: tuple[str, ...]
    strings: tuple[Ints, ...]

    @property
    def frame_count(self) -> int:
        return sum(map(len, self.strings))

    @property
    def raw_bytes(self) -> int:
        """What the templates would take as frames of float32."""
        return 4 * self.frame_count * int(self.codebook.shape[1])

    @property
    def stored_bytes(self) -> int:
        """The codebook in float32, and the fewest whole bytes that index it for each frame."""
        index_bytes = max(-(-(len(self.codebook) - 1).bit_length() // 8), 1)
        return 4 * self.codebook.size + index_bytes * self.frame_count
