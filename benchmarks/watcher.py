"""Runs a command on so many cores, then prints its processor time and its peak memory in kB.

A child starts with its parent's peak memory, so this small process stands between. The memory of
forked workers is sampled, and counts the pages that they share once.
"""

import os
import select
import sys


def memory(pid: int) -> int:
    try:
        with open(f"/proc/{pid}/smaps_rollup") as file:  # noqa: PTH123 (keeps this process small)
            own = sum(int(line.split()[1]) for line in file if line.startswith("Pss:"))
        with open(f"/proc/{pid}/task/{pid}/children") as file:  # noqa: PTH123
            return own + sum(memory(int(child)) for child in file.read().split())
    except OSError:
        return 0


cores, command = int(sys.argv[1]), sys.argv[2:]
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
child, peak = os.spawnvp(os.P_NOWAIT, command[0], command), 0
ended = os.pidfd_open(child)
while not select.select([ended], [], [], 0.4)[0]:
    peak = max(peak, memory(child))
_, status, usage = os.wait4(child, 0)
print(f"\n{usage.ru_utime + usage.ru_stime} {max(peak, usage.ru_maxrss)}")
sys.exit(bool(status))
