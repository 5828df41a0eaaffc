"""Times the commands that compile ahead, as after an install, on one core and on all.

    python benchmarks/first_run.py SPEECH [--record]

SPEECH is a small folder of English FLAC files of several speakers, with their transcripts.
`--record` instead rewrites the list of kernels that these commands compile ahead.
"""

import argparse
import json
import os
import resource
import runpy
import subprocess
import sys
import time
from enum import Enum
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from htkpy._runtime import ahead, jit
from htkpy._runtime.image import to_plain
from htkpy.cli.main import run

REHEARSAL = Path(__file__).parents[1] / "tests/tools/rehearsal.py"


def lines(speech, work):
    return {
        "align": ["align", "english", speech, "-o", f"{work}/grids"],
        "train": ["train", speech, "-o", f"{work}/system"],
        "shims": ["shims", f"{work}/shims"],
        "transcribe": ["transcribe", "english", str(min(Path(speech).rglob("*.flac")))],
    }


def describe(value):
    """The reverse of `ahead._example`."""
    if isinstance(value, np.ndarray):
        order = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return "array", to_plain(value.dtype), value.ndim, order, value.flags.writeable
    if isinstance(value, tuple):
        return "tuple", to_plain(type(value)), [*map(describe, value)]
    if value is None:
        return None
    return "value", to_plain(type(value)), value.value if isinstance(value, Enum) else 0


def record(command, speech):
    """Runs in a new process with an empty cache, so that the times are those of compiling."""
    found, find = [], jit._Kernel._find

    def timed(kernel, kinds, arguments):
        started, function = time.process_time(), kernel.py_func
        compiled = find(kernel, kinds, arguments)
        entry = function.__module__, function.__name__, [*map(describe, arguments)]
        found.append((time.process_time() - started, entry))
        return compiled

    jit._Kernel._find = timed
    with TemporaryDirectory() as work:
        if command == "shims":
            [*runpy.run_path(str(REHEARSAL))["rehearse"]()]
        else:
            assert not run([*lines(speech, work)[command], "--jobs", "1"])
    lists = json.loads(ahead.LIST.read_bytes())
    lists[command] = [entry for _, entry in sorted(found, key=lambda pair: -pair[0])]
    ahead.LIST.write_text(json.dumps(lists, separators=(",", ":")) + "\n")


def afresh(*arguments):
    """The wall and CPU seconds of Python on `arguments`, with an empty cache."""
    with TemporaryDirectory() as cache:
        started, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        environment = os.environ | {"HTKPY_CACHE_DIR": cache}
        subprocess.run(
            [sys.executable, *arguments], env=environment, check=True, capture_output=True
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.perf_counter() - started, sum(after[:2]) - sum(before[:2])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech")
    parser.add_argument("--record", action="store_true", help="rewrite the list, and time nothing")
    parser.add_argument("--only", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.only:
        return record(given.only, given.speech)
    for command in lines(given.speech, ""):
        if given.record:
            afresh(__file__, given.speech, "--only", command)
            continue
        for jobs in "1", "":
            os.environ["HTKPY_JOBS"] = jobs
            with TemporaryDirectory() as work:
                wall, cpu = afresh("-m", "htkpy", *lines(given.speech, work)[command])
            print(f"{command} on {'one core' if jobs else 'all'}: {wall:.1f} s, {cpu:.1f} s of CPU")
    return None


if __name__ == "__main__":
    main()
