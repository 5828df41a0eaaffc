"""Damaged files end in an HtkpyError. HTKPY_FUZZ_ROUNDS and HTKPY_FUZZ_SEED make a longer run."""

import os
import random
import re

import pytest

from htkpy import HtkpyError, read
from htkpy.formats.catalogue import FORMATS
from htkpy.formats.conversion import Conversion, convert
from htkpy.formats.summary import summarise
from tests.formats.samples import ALL

ROUNDS = int(os.environ.get("HTKPY_FUZZ_ROUNDS", 40))
SEED = os.environ.get("HTKPY_FUZZ_SEED", "0")
ODD_FIELDS = [
    *b"""0 -1 1e999 nan inf 99999999 2147483648 1e-9 0.5""".split(),
    *b"""' " \\ \\377 ( ) [ { < ~ # . /// = *9""".split(),
    *(b"", b"\0", b"\xff\xff\xff\x7f", b"\n", b"9" * 5000, b"[" * 3000, "²٣".encode()),
]


def mutated(data, rng):
    for _ in range(rng.choice((1, 1, 2, 3))):
        at, lines = rng.randrange(len(data) + 1), data.split(b"\n")
        fields = [match.span() for match in re.finditer(rb"[\w.+-]+", data)] or [(0, 0)]
        start, end = rng.choice(fields)
        line = rng.randrange(len(lines))
        data = rng.choice(
            [
                data[:at],
                data[:at] + bytes([rng.randrange(256)]) + data[at + 1 :],
                data[:at] + data[at + rng.randrange(1, 9) :],
                data[:at] + rng.choice(ODD_FIELDS) + data[at:],
                *[data[:start] + rng.choice(ODD_FIELDS) + data[end:]] * 3,
                data[:start] + data[slice(*rng.choice(fields))] + data[end:],
                b"\n".join(lines[:line] + lines[line + 1 :]),
                b"\n".join(lines[: line + 1] + lines[line:]),
            ]
        )
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ALL)
def test_a_damaged_file_is_read_or_refused_in_one_line(name, tmp_path):
    rng, path = random.Random(name + SEED), tmp_path / "damaged"
    targets = [entry for entry in FORMATS.values() if entry.kind == FORMATS[name].kind]
    for _ in range(ROUNDS):
        path.write_bytes(data := mutated(ALL[name], rng))
        target = rng.choice(targets)
        out = tmp_path / f"out{''.join(target.suffixes[:1])}"
        actions = (
            (read, path, name),
            (summarise, path),
            (convert, path, out, Conversion(name, target.name)),
        )
        for function, *arguments in actions:
            try:
                function(*arguments)
            except HtkpyError as error:
                assert str(tmp_path) in str(error), data
                assert "\n" not in str(error), data
            except Exception as error:
                error.add_note(f"from {data[:600]!r}, to {target.name}")
                raise
