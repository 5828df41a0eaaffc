"""Runs one HVite line on one thread, and prints the seconds spent inside the compiled search."""

import sys
import time

from htkpy import Executor, run_tool
from htkpy.decode import viterbi

search, seconds = viterbi._search, []


def timed(*arguments):
    start = time.thread_time()
    found = search(*arguments)
    seconds.append(time.thread_time() - start)
    return found


viterbi._search = timed
run_tool("HVite", sys.argv[1:], executor=Executor(1))
print(sum(seconds[1:]))  # the first call also loads the kernel
