"""The command lines that htkpy and real HTK both run, and how their outputs must agree."""

import io
import json
import re
import shlex
import shutil
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import HTKPY, Clock
from workload import lines_of, once, spell_with_models

from htkpy import run_tool
from htkpy.data.dictionary import Dictionary
from htkpy.data.ngram import START
from htkpy.formats import read_dictionary, read_features, read_mlf, write_dictionary
from htkpy.formats.text import write_lines
from htkpy.recipes.shared.training import load_model_set

OUT = Path("out")
"""Where a command writes. It is then moved aside for comparison."""
BEAM = ("-t", "250", "150", "2000")
MODELS = ("-C", "config", "-H", "tied/hmmdefs")
RECOGNITION = ("-t", "250", "-s", "14", "-p", "-10", "-l", "*", "-i", OUT / "out.mlf")


class Agreement(NamedTuple):
    holds: bool
    evidence: str


class Race(NamedTuple):
    """`command` is a tool's line or a recipe's. `compare` takes our output folder and HTK's."""

    title: str
    command: Sequence[object]
    compare: Callable[[Path, Path], Agreement]


def coding() -> Race:
    pairs = (line.replace(" mfc/", f" {OUT}/") for line in lines_of("coding.scp"))
    write_lines("race.scp", pairs)
    return Race("HCopy", ["HCopy", "-C", "coding.config", "-S", "race.scp"], _same_features)


def training(copies: int = 1) -> Race:
    command = ["HERest", *MODELS, *BEAM, *_speech("tri.mlf", copies), "-M", OUT, "tiedlist"]
    return Race("HERest, one pass", command, _same_models)


def alignment(copies: int = 1) -> Race:
    command = ["HVite", "-a", "-m", "-b", START, *MODELS, *BEAM, *_speech("train.mlf", copies)]
    command += ["-l", "*", "-i", OUT / "out.mlf", "dictionary", "tiedlist"]
    return Race("HVite -a", command, _same_boundaries)


def closed_alignment() -> Race:
    """HTK takes longer for each file, in step with the dictionary, if each phone names a model."""
    once("dictionary of models", spell_with_models)
    *options, _, models = alignment().command
    command = [*options, "models.dictionary", models]
    return Race("HVite -a, a dictionary of models", command, _same_boundaries)


def tiny_jobs() -> list[Sequence[object]]:
    """One utterance, with monophones and a dictionary of its own words."""
    audio, features = lines_of("coding.scp")[0].split()
    words = read_mlf("train.mlf").by_utterance()[Path(features).stem].names
    known = read_dictionary("dictionary")
    write_dictionary(
        "tiny/dictionary", Dictionary(entry for entry in known.entries() if entry[0] in words)
    )
    write_lines(f"tiny/{Path(features).stem}.words", words)
    phones = read_mlf("mono.mlf").by_utterance()[Path(features).stem].names
    write_lines(f"tiny/{Path(features).stem}.lab", phones)
    rest = ("-C", "config", "-H", "mono/hmmdefs", "-L", "tiny", *BEAM)
    return [
        ["HCopy", "-C", "coding.config", audio, OUT / "out.mfc"],
        ["HERest", *rest, "-m", "0", "-M", OUT, "monophones", features],
        ["HVite", *rest, "-a", "-X", "words", "-l", OUT, "tiny/dictionary", "monophones", features],
    ]


def _speech(labels: str, copies: int) -> list[str]:
    """The options for the training set. Each copy has names and labels of its own."""
    if copies == 1:
        return ["-S", "train.scp", "-I", labels]
    files, (header, *lines) = lines_of("train.scp"), lines_of(labels)
    write_lines("copies.scp", (f"mfc/{n}-{Path(f).name}={f}" for n in range(copies) for f in files))
    renamed = (line.replace('"*/', f'"*/{n}-') for n in range(copies) for line in lines)
    write_lines(f"copies-{labels}", [header, *renamed])
    return ["-S", "copies.scp", "-I", f"copies-{labels}"]


def bigram() -> Race:
    command = ["HVite", *MODELS, *RECOGNITION, "-S", "test.scp", "-w", "bigram.slf"]
    return Race(
        f"HVite -w, {len(lines_of('spoken-words')):,}-word bigram",
        [*command, "dictionary", "tiedlist"],
        partial(_as_accurate, "test.mlf", "test.scp"),
    )


def thesis(corpus: Path, utterances: int) -> Race:
    """The test line of the thesis's recipe, on its first few utterances."""
    folder = Path(f"thesis-{corpus.name}").resolve()
    recipe = [*HTKPY, "recipe", "swu-recognition", "--only", "thesis-70-htk", "--corpus", corpus]
    once(folder.name, lambda: Clock().run([*recipe, "--out", folder], cores=2))
    lines = [line for line in lines_of(folder / "commands.sh") if line.startswith("HVite")]
    command = shlex.split(lines[-1])
    script, output = command.index("-S") + 1, command.index("-i") + 1
    write_lines("thesis.scp", files := lines_of(command[script])[:utterances])
    command[script], command[output] = "thesis.scp", str(OUT / "out.mlf")
    size = len(lines_of(command[-2]))
    return Race(
        f"HVite -w, {size:,} token pronunciations, {len(files)} utterances of {corpus.name}",
        command,
        partial(_as_accurate, str(folder / "thesis-70-htk/ref.mlf"), "thesis.scp"),
    )


def recipe(arguments: str, corpus: Path) -> Race:
    command = ["recipe", *shlex.split(arguments), "--corpus", corpus, "--out", OUT.resolve()]
    return Race(f"recipe {arguments}, on {corpus.name}", command, _same_results)


def fresh_output() -> None:
    shutil.rmtree(OUT, ignore_errors=True)
    OUT.mkdir()


def accuracy(reference: str, script: str, hypotheses: Path) -> float:
    """An utterance that the search lost counts as all wrong, where HResults would leave it out."""
    printed, said = io.StringIO(), read_mlf(reference).by_utterance()
    run_tool("HResults", ["-I", reference, "words", hypotheses], stdout=printed)
    hits, insertions = re.findall(r"WORD.*H=(\d+).*I=(\d+)", printed.getvalue())[0]
    words = sum(len(said[Path(file).stem].labels) for file in lines_of(script))
    return 100 * (int(hits) - int(insertions)) / words


def _same_features(ours: Path, theirs: Path) -> Agreement:
    worst = max(
        np.abs(read_features(ours / path.name).frames - read_features(path).frames).max()
        for path in theirs.iterdir()
    )
    return Agreement(worst < 0.01, f"cepstra within {worst:.0e}")


def _same_models(ours: Path, theirs: Path) -> Agreement:
    mine, other = (load_model_set(side / "hmmdefs", Path("tiedlist")) for side in (ours, theirs))

    def by_model(models, values):
        states = (state for name in sorted(models.models) for state in models[name].states)
        return np.concatenate([values[slice(*models.state_offsets[s : s + 2])] for s in states])

    means = [by_model(models, models.component_means) for models in (mine, other)]
    if means[0].shape != means[1].shape:
        return Agreement(False, "other numbers of Gaussians")
    distances = np.abs(means[0] - means[1]) / np.sqrt(by_model(other, other.component_variances))
    close = (distances.max(axis=1) < 0.01).mean()
    return Agreement(close >= 0.99, f"{close:.2%} of means within 0.01 deviations")


def _same_boundaries(ours: Path, theirs: Path) -> Agreement:
    mine, other = (
        {
            (name, label.name, label.start, label.end)
            for name, labels in read_mlf(side / "out.mlf").by_utterance().items()
            for label in labels.labels
        }
        for side in (ours, theirs)
    )
    same = len(mine & other) / len(other)
    return Agreement(same >= 0.995, f"{same:.2%} of HTK's phones and times")


def _as_accurate(reference: str, script: str, ours: Path, theirs: Path) -> Agreement:
    mine, other = (accuracy(reference, script, side / "out.mlf") for side in (ours, theirs))
    return Agreement(mine >= other - 0.3, f"accuracy {mine:.1f}, HTK {other:.1f}")


def _same_results(ours: Path, theirs: Path) -> Agreement:
    mine, other = (
        [row["accuracy"] for row in json.loads((side / "results.json").read_bytes())["experiments"]]
        for side in (ours, theirs)
    )
    worst = max(abs(a - b) for a, b in zip(mine, other, strict=True))
    return Agreement(worst <= 1, f"accuracies within {worst:.1f}")
