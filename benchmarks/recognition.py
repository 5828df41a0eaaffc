"""Word errors against processor time over several beams, for htkpy and for Kaldi's GMM decoder.

It trains and builds nothing: give it a trained system, the Kaldi data folder that lists the
recordings, and the folder in which Kaldi's recipe has left `tri3b/graph` and `data/test`.
Kaldi's programs must be on the PATH. PocketSphinx, with its own English model, is the peer for
the system `english`.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import HTKPY, Clock, Cost

from htkpy import System
from htkpy.data.ngram import NGramList
from htkpy.data.ngram_store import NGramStore
from htkpy.formats.audio import audio_info
from htkpy.formats.ngram_binary import write_ngram_binary
from htkpy.scoring import count_errors

CLOCK = Clock(cpu=True)
KALDI_SCALES = (10, 12, 14, 16, 18)
KALDI_FILES = ("final.*", "tree", "splice_opts", "cmvn_opts", "phones.txt")
POCKETSPHINX = """
import sys, pathlib, pocketsphinx, soundfile
decoder = pocketsphinx.Decoder(loglevel="FATAL")
for path in map(pathlib.Path, sys.argv[1:]):
    decoder.start_utt()
    decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    print(path.stem, decoder.hyp().hypstr if decoder.hyp() else "")
"""
POCKETSPHINX_BEAM = 110
"""Its default of 1e-48, as a natural log."""
Words = dict[str, list[str]]


class Point(NamedTuple):
    decoder: str
    beam: float
    errors: float
    """In percent of the words."""
    cost: Cost


def table_of(text: str) -> Words:
    return {name: rest for name, *rest in map(str.split, filter(str.strip, text.splitlines()))}


def error_rate(said: Words, heard: Words) -> float:
    counts = [
        count_errors(_upper(words), _upper(heard.get(name, []))) for name, words in said.items()
    ]
    return 100 * sum(count.errors for count in counts) / sum(count.total for count in counts)


def _upper(words: list[str]) -> list[str]:
    return [word.upper() for word in words]


def subset(data: Path, speakers: int | None, utterances: int | None) -> list[str]:
    """The first utterances of speakers who are spread evenly over the list."""
    spoken: Words = {}
    for name, (speaker,) in sorted(table_of((data / "utt2spk").read_text("utf-8")).items()):
        spoken.setdefault(speaker, []).append(name)
    chosen = list(spoken.values())[:: max(len(spoken) // (speakers or len(spoken)), 1)][:speakers]
    return [name for own in chosen for name in own[:utterances]]


def ours(name: str, said: Words, beam: float, *arguments: object) -> Point:
    cost = CLOCK.run([*HTKPY, "transcribe", *arguments, "--beam", beam])
    return Point(name, beam, error_rate(said, table_of(cost.printed)), cost)


def kaldi(folder: Path, work: Path, said: Words, beam: float) -> Point:
    """Both passes, without features or the graph. The scale is the best of five on this speech."""

    def shell(line: str) -> list[str]:
        return ["bash", "-c", f'cd "$0"; export LC_ALL=C; . ./path.sh; {line}', *places]

    places, model = [str(folder), str(work)], work / "model"
    if not model.exists():
        model.mkdir()
        for file in (file for name in KALDI_FILES for file in (folder / "tri3b").glob(name)):
            (model / file.name).symlink_to(file)
    (work / "list").write_text("".join(f"{name}\n" for name in said), "utf-8")
    CLOCK.run(shell('utils/subset_data_dir.sh --utt-list "$1/list" data/test "$1/data"'))
    out = f'"$1/model/{beam:g}"'
    options = f"--nj 1 --skip-scoring true --beam {beam} --first-beam {beam * 10 / 13:.2f}"
    cost = CLOCK.run(shell(f'steps/decode_fmllr.sh {options} tri3b/graph "$1/data" {out}'))
    rates = []
    for scale in KALDI_SCALES:
        best = f"gunzip -c {out}/lat.1.gz | lattice-best-path --lm-scale={scale} ark:- ark,t:-"
        line = shell(f"{best} | utils/int2sym.pl -f 2- tri3b/graph/words.txt")
        printed = subprocess.run(line, capture_output=True, text=True, check=True).stdout
        rates.append(error_rate(said, table_of(printed)))
    return Point("Kaldi", beam, min(rates), cost)


def enlarged(model: NGramStore, times: int) -> NGramStore:
    """With random n-grams of likely words, which score what backing off gave them before.

    The search then has more histories to tell apart, and more successors to look through.
    """
    lists, rng = model.to_model(), np.random.default_rng(0)
    chances = (10.0 ** lists.orders[0].scores.astype(np.float64)) ** 0.6
    orders, extra = [lists.orders[0]], (times - 1) * sum(model.counts) / sum(model.counts[1:])
    for listed in lists.orders[1:]:
        count = round(extra * len(listed.scores))
        histories = orders[-1].ngrams[rng.integers(len(orders[-1].ngrams), size=count)]
        words = rng.choice(len(chances), (2, count), p=chances / chances.sum()).astype(np.int32)
        new = np.column_stack([histories if len(orders) > 1 else words[0], words[1]])
        blank = np.full(count, np.nan, np.float32)
        orders.append(
            NGramList(*map(np.concatenate, zip(listed, (new, blank, blank), strict=True)))
        )
    return NGramStore.of(lists._replace(orders=tuple(orders)))


def draw(points: list[Point], seconds: float, path: Path) -> None:
    from matplotlib.figure import Figure

    axes = Figure((6, 3.8), layout="constrained").subplots()
    for decoder in dict.fromkeys(point.decoder for point in points):
        own = [point for point in points if point.decoder == decoder]
        places = [(point.cost.seconds / seconds, point.errors) for point in own]
        axes.plot(*zip(*places, strict=True), "o-", label=decoder)
        for point, place in zip(own, places, strict=True) if len(own) > 1 else ():
            axes.annotate(f"{point.beam:g}", place, (4, 5), textcoords="offset points", size=8)
    axes.set(xlabel="Processor seconds for a second of speech", ylabel="Word errors, %")
    axes.set(xlim=0, title=f"{seconds / 60:.0f} minutes of speech; points are marked with the beam")
    axes.margins(y=0.1)
    axes.legend()
    axes.figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", help="a folder, or english")
    parser.add_argument("data", type=Path, help="such as mini-librispeech/test")
    parser.add_argument("work", type=Path, help="a folder for the plot and for scratch files")
    parser.add_argument("--kaldi", type=Path, help="Kaldi's finished experiment")
    parser.add_argument("--pocketsphinx", action="store_true", help="also run that")
    parser.add_argument("--speakers", type=int, help="use only so many")
    parser.add_argument("--utterances", type=int, help="use only so many of each speaker's")
    parser.add_argument("--beams", type=float, nargs="*", default=[130, 160, 200, 250])
    parser.add_argument("--kaldi-beams", type=float, nargs="*", default=[7, 9, 11, 13])
    parser.add_argument("--times", type=int, default=10, help="for the larger language model")
    given = parser.parse_args()
    (work := given.work.resolve()).mkdir(parents=True, exist_ok=True)
    text, files = (table_of((given.data / n).read_text("utf-8")) for n in ("text", "wav.scp"))
    said = {name: text[name] for name in subset(given.data, given.speakers, given.utterances)}
    audio = [given.data.parent / files[name][0] for name in said]
    seconds = sum(samples / rate for samples, rate, _ in map(audio_info, audio))
    print(f"{len(said)} utterances, {sum(map(len, said.values())):,} words, {seconds:.0f} s\n")
    print("| Decoder | Beam | Word errors, % | Processor time, s | Memory, MB |", flush=True)
    points: list[Point] = []

    def report(point: Point) -> None:
        points.append(point)
        cost = f"{point.cost.seconds:.1f} | {point.cost.megabytes:.0f}"
        print(f"| {point.decoder} | {point.beam:g} | {point.errors:.1f} | {cost} |", flush=True)

    for beam in given.kaldi_beams if given.kaldi else ():
        report(kaldi(given.kaldi.resolve(), work, said, beam))
    for beam in given.beams:
        report(ours("htkpy", said, beam, given.system, *audio))
    if given.pocketsphinx:
        cost = CLOCK.run([sys.executable, "-c", POCKETSPHINX, *audio])
        errors = error_rate(said, table_of(cost.printed))
        report(Point("PocketSphinx", POCKETSPHINX_BEAM, errors, cost))
    model = System.load(given.system).language_model if given.times > 1 else None
    if given.beams and isinstance(model, NGramStore):
        write_ngram_binary(work / "large.ngrams", large := enlarged(model, given.times))
        name, options = f"htkpy, {sum(large.counts):,} n-grams", ("--lm", work / "large.ngrams")
        report(ours(name, said, given.beams[-1], given.system, *audio, *options))
    draw(points, seconds, work / "recognition.png")


if __name__ == "__main__":
    main()
