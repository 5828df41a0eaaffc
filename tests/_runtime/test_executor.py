import os
import sys
import time

import pytest

from htkpy import Executor, HtkpyError
from htkpy._runtime.executor import make_executor


def late_for_early_items(scale, item):
    time.sleep(0.02 if item < 3 else 0)
    return scale * item


def fail_at(bad, item):
    if item == bad:
        raise HtkpyError(f"item {item}")
    return item


@pytest.mark.parametrize("jobs", [1, 3])
def test_results_come_in_order_with_progress(jobs):
    seen = []
    executor = Executor(jobs, lambda done, total: seen.append((done, total)))
    assert list(executor.map(late_for_early_items, 2, range(7), 3)) == [0, 2, 4, 6, 8, 10, 12]
    assert seen == [(3, 7), (6, 7), (7, 7)]


@pytest.mark.parametrize("jobs", [1, 4])
def test_shards_depend_on_the_data_alone(jobs):
    shards = Executor(jobs).map_shards(lambda _, shard: list(shard), None, range(5), 2)
    assert list(shards) == [[0, 1], [2, 3], [4]]


def test_an_error_in_a_worker_reaches_the_caller():
    with pytest.raises(HtkpyError, match="item 40"):
        list(Executor(2).map(fail_at, 40, range(100)))


def test_the_number_of_jobs_is_checked(monkeypatch):
    with pytest.raises(HtkpyError, match="at least 1"):
        Executor(0)
    monkeypatch.setenv("HTKPY_JOBS", "many")
    with pytest.raises(HtkpyError, match="HTKPY_JOBS"):
        Executor()


@pytest.mark.parametrize("platform", ["darwin", "win32"])
def test_other_systems_need_no_fork(monkeypatch, platform):
    for name in "fork", "sched_getaffinity":
        monkeypatch.delattr(os, name, raising=False)
    monkeypatch.delenv("HTKPY_JOBS", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 3)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(sys, "platform", platform)
        executor = make_executor()
    assert list(executor.map(late_for_early_items, 2, range(20), 1)) == list(range(0, 40, 2))
