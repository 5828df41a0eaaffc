"""`htkpy lm` on ten million n-grams of a synthetic text, beside KenLM if `kenlm` is installed.

Usage: python benchmarks/ngrams.py FOLDER [WORDS]
"""

import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from measure import HTKPY, Clock

VOCABULARY = 200_000
OURS = """
import sys, time
from htkpy.formats import read_language_model
start = time.process_time()
print(read_language_model(sys.argv[1]), f"in {time.process_time() - start:.2f} s")
"""
KENLM = """
import sys, kenlm
model = kenlm.Model(sys.argv[1])
lines = open(sys.argv[2])
scores = (s for line in lines for s, _, unknown in model.full_scores(line) if not unknown)
print(f"Log10 probability: {sum(scores):.2f}")
"""


def write_text(path: Path, words: int, seed: int) -> None:
    """Sentences of 20 words, drawn by Zipf's law."""
    ranks = VOCABULARY ** np.random.default_rng(seed).random((words // 20, 20))
    np.savetxt(path, ranks.astype(int), "w%d")


def main(folder: Path, words: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    train, test, arpa, binary = (folder / n for n in ("train", "test", "lm.arpa", "lm.ngrams"))
    write_text(train, words, 0)
    write_text(test, 100_000, 1)
    steps = {
        "train": (*HTKPY, "lm", "train", train, arpa, "--no-ids"),
        "convert from ARPA": (*HTKPY, "lm", "convert", arpa, binary),
        "open the binary form": (sys.executable, "-c", OURS, binary),
        "perplexity": (*HTKPY, "lm", "perplexity", binary, test, "--no-ids"),
    }
    if find_spec("kenlm"):
        steps["KenLM, from ARPA"] = (sys.executable, "-c", KENLM, arpa, test)
    for name, command in steps.items():
        cost = Clock(cpu=True).run(command)
        print(
            f"## {name}: {cost.seconds:.1f} s, {cost.megabytes:.0f} MB\n{cost.printed}", flush=True
        )
    print(f"ARPA {arpa.stat().st_size:,} bytes, binary {binary.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 6_000_000)
