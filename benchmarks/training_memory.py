"""The trainer's time and peak memory on a corpus repeated under new speakers' names.

    python benchmarks/training_memory.py CORPUS RUN WORK [--hours 50] [--rounds 3]

RUN is the output of a recipe that trained on CORPUS: its features and its dictionary are used.
"""

import argparse
import sys
from pathlib import Path

from measure import Clock

from htkpy._runtime.executor import make_executor
from htkpy.corpus import read_corpus
from htkpy.formats import read_dictionary, read_features
from htkpy.train.design import Design
from htkpy.train.shards import TrainingUtterance
from htkpy.train.trainer import Trainer


def train(options: argparse.Namespace) -> None:
    utterances = read_corpus(options.corpus).train
    files = [options.run / f"features/mfc/{utterance.id}.mfc" for utterance in utterances]
    hours = sum(len(read_features(file)) for file in files) / 360_000
    copies = -int(-options.hours // hours)
    speech = [
        TrainingUtterance(file, utterance.words, f"{utterance.speaker}-{copy}")
        for copy in range(copies)
        for file, utterance in zip(files, utterances, strict=True)
    ]
    design = Design(rounds=options.rounds).for_hours(copies * hours)
    dictionary = read_dictionary(options.run / "lexicon/dictionary")
    with make_executor() as executor:
        models = Trainer(speech, dictionary, design, options.work, executor=executor).train().models
    sizes = f"{models.state_count} states, {len(models.means)} Gaussians"
    (options.work / "summary").write_text(f"{copies * hours:.1f} hours: {sizes}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("corpus", "run", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--hours", type=float, default=50)
    parser.add_argument("--rounds", type=int, default=Design().rounds)
    parser.add_argument("--child", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        train(options)
    else:
        cost = Clock(cpu=True).run([sys.executable, *sys.argv, "--child"], cores=2)
        print((options.work / "summary").read_text())
        print(f"{cost.seconds:.0f} s of processor time, {cost.megabytes:.0f} MB")
