"""Time htkpy against real HTK, and print the results as Markdown.

The workload is synthetic speech of a diacritized Arabic text, built once and kept. Set HTK_BIN to
compare with real HTK. The exit status is 1 if any output disagrees with HTK's.
"""

import argparse
import compileall
import logging
import os
import platform
import re
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from statistics import median

import every_tool
import races
import workload
from measure import HTKPY, Clock, Cost, speed_ratio, typical
from races import OUT, Race

import htkpy
from htkpy import HtkpyError
from htkpy.corpus.demo import write_demo_corpus
from htkpy.formats import read_features, read_mlf
from htkpy.formats.text import read_text, write_lines, write_text

RACES = ("hcopy", "herest", "align", "align-closed", "bigram", "thesis", "recipe")
PARTS = (*RACES, "start", "floor", "kaldi", "limits", "reading", "tools", "growth", "cluster")
HERE = Path(__file__).resolve().parent
_TIMED_READ = """
import sys, time, htkpy
read = getattr(htkpy.formats, sys.argv[1])
start = time.{clock}()
read(sys.argv[2])
print(time.{clock}() - start)
"""


@dataclass
class Bench:
    clock: Clock
    rounds: int
    htk: Path | None
    disagreements: list[str] = field(default_factory=list)

    def once(self, command: Sequence[object], cores: int = 1, keep: str | None = None) -> Cost:
        races.fresh_output()
        cost = self.clock.run(command, cores)
        if keep:
            shutil.rmtree(keep, ignore_errors=True)
            OUT.rename(keep)
        return cost

    def repeated(self, command: Sequence[object], cores: int = 1) -> Cost:
        return typical([self.once(command, cores) for _ in range(self.rounds)])

    def race(self, race: Race) -> list[str]:
        """Each round runs HTK, then htkpy on one core, then on two. HTK's tools use one core."""
        ours, (tool, *arguments) = [*HTKPY, *race.command], race.command
        self.once(ours, 2)  # compiles the kernels and fills the file cache
        theirs, one, two = list[Cost](), list[Cost](), list[Cost]()
        for _ in range(self.rounds):
            if self.htk and tool == "recipe":
                theirs.append(self.once([*ours, "--backend", "htk"], 2, keep="out-htk"))
            elif self.htk:
                theirs.append(self.once([self.htk / str(tool), *arguments], keep="out-htk"))
            one.append(self.once(ours, 1))
            two.append(self.once(ours, 2, keep="out-htkpy"))
        times = [f"{typical(costs).seconds:.1f}" if costs else "" for costs in (theirs, one, two)]
        memory = [f"{typical(costs).megabytes:,.0f}" if costs else "" for costs in (theirs, two)]
        if not theirs:
            return [race.title, *times, "", "", *memory, ""]
        holds, evidence = race.compare(Path("out-htkpy"), Path("out-htk"))
        self.disagreements += [] if holds else [race.title]
        ratios = [f"{speed_ratio(theirs, costs):.1f}" for costs in (one, two)]
        return [race.title, *times, *ratios, *memory, evidence if holds else f"NO: {evidence}"]

    def start(self) -> Iterator[list[str]]:
        for job in races.tiny_jobs():
            self.once(ours := [*HTKPY, *job])
            pairs = [
                (self.once(ours), self.once([sys.executable, "-c", "import numpy"]))
                for _ in range(3 * self.rounds)
            ]
            mine, numpy = zip(*pairs, strict=True)
            times = [f"{typical(costs).seconds:.2f}" for costs in (mine, numpy)]
            yield [str(job[0]), *times, f"{speed_ratio(mine, numpy):.1f}"]

    def tools(self, htk: Path, only: str) -> Iterator[list[str]]:
        """HTK's seconds and ours on one core, at each size."""
        for title, commands in every_tool.commands():
            if not re.search(only, title):
                continue
            self.once([*HTKPY, *commands[0]])
            row = [f"`{title}`"]
            for tool, *arguments in commands:
                for program in [htk / tool], [*HTKPY, tool]:
                    row.append(f"{self.repeated([*program, *arguments]).seconds:.2f}")
            yield row

    def floor(self, htk: Path) -> Iterator[list[str]]:
        """Alignment as fast as it could be, if each file cost nothing but its search."""
        tool, *arguments = races.alignment().command
        write_lines("one.scp", workload.lines_of("train.scp")[:1])
        one_file = ["one.scp" if word == "train.scp" else word for word in arguments]
        rounds = []
        for _ in range(self.rounds):
            theirs = self.once([htk / str(tool), *arguments]).seconds
            start = self.once([*HTKPY, tool, *one_file]).seconds
            search = float(self.once([sys.executable, HERE / "search_time.py", *arguments]).printed)
            whole = self.once([*HTKPY, tool, *arguments]).seconds
            ratios = (theirs / (start + search / cores) for cores in (1, 2))
            rounds.append([theirs, whole, start, search, *ratios])
        yield [f"{median(column):.2f}" for column in zip(*rounds, strict=True)]

    def kaldi(self) -> Iterator[list[str]]:
        ours, peer = [*HTKPY, *races.coding().command], HERE / "kaldi_peer.py"
        pairs = [
            (self.once([sys.executable, peer, "race.scp"]), self.once(ours))
            for _ in range(self.rounds)
        ]
        theirs, mine = zip(*pairs, strict=True)
        times = [f"{typical(costs).seconds:.1f}" for costs in (theirs, mine)]
        yield ["MFCCs of all the speech, one core", *times, f"{speed_ratio(theirs, mine):.1f}"]

    def limits(self) -> Iterator[list[str]]:
        hvite, system = [*HTKPY, "HVite", *races.MODELS], ("dictionary", "tiedlist")
        large = ("-S", "test.scp", "-w", "large.slf", "large.dictionary", "tiedlist")
        cost = self.once([*hvite, *races.RECOGNITION, *large], 2)
        words, accuracy = (
            read_text("large.slf").count("W="),
            races.accuracy("test.mlf", "test.scp", OUT / "out.mlf"),
        )
        yield [f"HVite -w, loop of {words - 4:,} words", *_shown(cost), f"accuracy {accuracy:.1f}"]
        for minutes in workload.LONG_MINUTES:
            for beam in (races.BEAM, ()):
                files = "-I", "long.mlf", "-i", OUT / "out.mlf", *system, f"long{minutes}.mfc"
                cost = self.once([*hvite, "-a", "-m", *beam, *files], 2)
                (aligned,) = read_mlf(OUT / "out.mlf").by_utterance().values()
                title = f"HVite -a, one {minutes}-minute file, {' '.join(beam) or 'no -t'}"
                yield [title, *_shown(cost), f"{len(aligned.labels):,} phones"]
        cost = self.once([sys.executable, HERE / "codebooks.py", "train.scp"], 2)
        yield ["k-means and LVQ of 70 units", *_shown(cost), cost.printed.strip()]

    def growth(self) -> Iterator[list[str]]:
        for make in (races.training, races.alignment):
            small = self.repeated([*HTKPY, *make().command], 2)
            large = self.repeated([*HTKPY, *make(10).command], 2)
            yield [make().title, *_shown(small), *_shown(large)]

    def cluster(self) -> Iterator[list[str]]:
        """What cannot be shared out: the processor time of the process that gives the command."""
        from distributed import LocalCluster

        client = Bench(Clock(cpu=True), self.rounds, None)
        local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
        with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
            for make in (races.training, races.alignment):
                command, row = [*HTKPY, "--scheduler", cluster.scheduler_address], [make().title]
                for copies in (1, 10):
                    row += _shown(client.repeated([*command, *make(copies).command], 2))
                yield row

    def reading(self) -> Iterator[list[str]]:
        small_file = workload.lines_of("test.scp")[0]
        yield [
            "`import htkpy`",
            *_shown(self.repeated([sys.executable, "-c", "import htkpy"])),
            "",
            "",
        ]
        yield [
            "`htkpy info`, a small file",
            *_shown(self.repeated([*HTKPY, "info", small_file])),
            "",
            "",
        ]
        timer = _TIMED_READ.format(clock="process_time" if self.clock.cpu else "perf_counter")
        for title, reader, enlarge in (
            ("a 10 MB text model", "read_model_file", _model_text),
            ("an MLF of a million lines", "read_mlf", _mlf_text),
        ):
            row = [f"Reading {title}"]
            for times in (1, 10):
                write_text("large-file", enlarge(times))
                command = [sys.executable, "-c", timer, reader, "large-file"]
                costs = [self.once(command) for _ in range(self.rounds)]
                row += _shown(typical([c._replace(seconds=float(c.printed)) for c in costs]))
            Path("large-file").unlink()
            yield row


def _model_text(times: int) -> str:
    """The workload's states under new names, until there are `times` 10 MB."""
    options, *states = re.split(
        r"(?=^~s )", read_text("tied/hmmdefs").split("\n~h ")[0], flags=re.M
    )
    bodies = [re.split(r"^~", state.partition("\n")[2], flags=re.M)[0].rstrip() for state in states]
    count = round(times * 1e7 * len(bodies) / sum(map(len, bodies)))
    return options + "".join(f'~s "s{n}"\n{bodies[n % len(bodies)]}\n' for n in range(count))


def _mlf_text(times: int) -> str:
    """Utterances of a hundred lines, with times and scores that differ from line to line."""
    phones = workload.lines_of("monophones")
    lines = ["#!MLF!#"]
    for file in range(times * 10_000):
        lines.append(f'"*/u{file}.lab"')
        lines += (
            f"{n * 700_000} {(n + 1) * 700_000} {phones[(file + n) % len(phones)]} -{n}.{file:06}"
            for n in range(98)
        )
        lines.append(".")
    return "\n".join([*lines, ""])


def _shown(cost: Cost) -> list[str]:
    return [f"{cost.seconds:.2f}", f"{cost.megabytes:,.0f}"]


def _print_table(title: str, head: str, rows: Iterable[Sequence[str]]) -> None:
    print(f"\n## {title}\n\n| {head} |\n|{' --- |' * (head.count('|') + 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)


def _describe(bench: Bench) -> str:
    hours = {
        part: sum(len(read_features(f).frames) for f in workload.lines_of(f"{part}.scp")) / 360_000
        for part in ("train", "test")
    }
    states = len(re.findall(r"^<NUMMIXES>", read_text("tied/hmmdefs"), re.M))
    cpu = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"Synthetic speech: {hours['train']:.1f} hours to train, {60 * hours['test']:.0f} minutes "
        f"to test, {states:,} tied states of 8 Gaussians. {(cpu or [platform.machine()])[0]}, "
        f"Python {platform.python_version()}. Times are {'CPU' if bench.clock.cpu else 'elapsed'} "
        f"seconds and memory is the peak in MB. Rounds for each median: {bench.rounds}."
    )


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("text", type=Path, help="diacritized Arabic, a sentence to a line")
    add("--hours", type=float, default=6, help="of speech, roughly")
    add("--folder", type=Path, default=Path("runs/bench"), help="where workloads are kept")
    add("--rounds", type=int, default=3, help="of each command")
    add("--only", action="append", choices=PARTS, help="run this part; repeatable")
    add("--tools", default="", help="with --only tools, a pattern for the commands to time")
    add("--growth", action="store_true", help="also train and align on ten times the speech")
    add("--corpus", type=Path, help="for thesis and recipe; the demo corpus is too easy a search")
    add("--thesis-utterances", type=int, default=40, help="HTK takes several seconds for each")
    add("--recipe", default="tied-triphones --only tree-8", help="the recipe and its options")
    add("--cpu-time", action="store_true", help="for a busy machine; shows no gain from two cores")
    options = parser.parse_args()
    if options.rounds < 1 or options.thesis_utterances < 1 or not options.hours > 0:
        parser.error("--hours, --rounds and --thesis-utterances must be positive")
    return options


def main() -> int:
    options = _arguments()
    parts = {*(options.only or PARTS[:-3]), *(["growth"] if options.growth else [])}
    htk = Path(os.environ["HTK_BIN"]).resolve() if os.environ.get("HTK_BIN") else None
    bench = Bench(Clock(options.cpu_time), options.rounds, htk)
    text, corpus = options.text.resolve(), options.corpus and options.corpus.resolve()
    (folder := options.folder / f"{text.stem}-{options.hours:g}h").mkdir(
        parents=True, exist_ok=True
    )
    os.chdir(folder)
    logging.getLogger("htkpy").setLevel(logging.ERROR)
    compileall.compile_dir(Path(htkpy.__file__).parent, quiet=1)  # as pip does on installing
    workload.build(text, options.hours)
    if not corpus and parts & {"thesis", "recipe"}:
        corpus = Path("demo").resolve()
        workload.once("demo corpus", lambda: write_demo_corpus(corpus))
    print(_describe(bench))
    makers = (races.coding, races.training, races.alignment, races.closed_alignment)
    makers += (
        races.bigram,
        lambda: races.thesis(corpus, options.thesis_utterances),
        lambda: races.recipe(options.recipe, corpus),
    )
    if chosen := [make for name, make in zip(RACES, makers, strict=True) if name in parts]:
        head = "Command | HTK, s | One core, s | Two cores, s | Times HTK, one core | Two cores"
        head += " | HTK, MB | htkpy, MB | Agreement"
        _print_table("Against HTK", head, (bench.race(make()) for make in chosen))
    if "start" in parts:
        _print_table("A tiny input", "Command | s | `import numpy`, s | Ratio", bench.start())
    if "floor" in parts and htk:
        head = (
            "HTK, s | htkpy, s | Start and loading, s | Search, s | Most times HTK, one core | Two"
        )
        _print_table("The limit of alignment", head, bench.floor(htk))
    if "tools" in parts and htk:
        head = " | ".join(f"{size.title()}: HTK, s | htkpy, s" for size in every_tool.SIZES)
        _print_table("Every tool", f"Command | {head}", bench.tools(htk, options.tools))
    if "kaldi" in parts and find_spec("kaldi_native_fbank"):
        head = "Task | kaldi-native-fbank, s | HCopy, s | Times its speed"
        _print_table("Against kaldi-native-fbank", head, bench.kaldi())
    elif "kaldi" in parts:
        print("kaldi-native-fbank is not installed, so it is left out", file=sys.stderr)
    if "limits" in parts:
        _print_table("Large inputs", "Command | s | MB | Result", bench.limits())
    tenfold = "s | MB | Ten times as much, s | MB"
    if "reading" in parts:
        _print_table("Start-up and reading", f"Task | {tenfold}", bench.reading())
    if "growth" in parts:
        _print_table("Growth, on two cores", f"Command | {tenfold}", bench.growth())
    if "cluster" in parts:
        _print_table("The client of a cluster", f"Command | {tenfold}", bench.cluster())
    return 1 if bench.disagreements else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (HtkpyError, OSError) as error:
        sys.exit(f"benchmark: {error}")
