"""The checksum that ends Sphinx's parameter files. Each step needs the last, so it is a kernel."""

from htkpy._runtime.jit import kernel
from htkpy._types import Ints


@kernel
def checksum(words: Ints) -> int:
    """Of unsigned 32-bit words: each is added to the sum so far, rotated left by 20 bits."""
    total = 0
    for word in words:
        total = ((total << 20 | total >> 12) + word) & 0xFFFFFFFF
    return total
