"""Against a real scheduler and two worker processes, on loopback."""

import json
import operator
import socket
import subprocess
import sys
import time

import pytest

from htkpy import HtkpyError, run_recipe, run_tool
from htkpy._runtime.cluster import ClusterExecutor
from htkpy.formats.text import legacy_encoding, passing_unknown_bytes, read_text
from tests.support import QUICK_THESIS

distributed = pytest.importorskip("distributed")


class Cluster:
    def __init__(self):
        self.processes = []

    def start(self, folder):
        file = folder / "scheduler.json"
        self._start("scheduler", "--port", "0", "--scheduler-file", file)
        for _ in range(600):
            if file.exists() and file.read_text().rstrip().endswith("}"):
                break
            time.sleep(0.1)
        self.address = json.loads(file.read_text())["address"]
        self.workers = [
            self._start("worker", self.address, "--nthreads", "1", "--no-nanny") for _ in range(2)
        ]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)

    def _start(self, *arguments):
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *arguments, *local]
        self.processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        return self.processes[-1]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    started = Cluster()
    try:
        started.start(tmp_path_factory.mktemp("cluster"))
        yield started
    finally:
        for process in started.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def local(tiny_corpus, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    run_recipe("swu-recognition", corpus=tiny_corpus, out=out, **QUICK_THESIS)
    return out


def test_a_recipe_gives_the_local_results(cluster, local, tiny_corpus, tmp_path):
    run_recipe(
        "swu-recognition",
        corpus=tiny_corpus,
        out=tmp_path,
        scheduler=cluster.address,
        **QUICK_THESIS,
    )
    for name in ("hmmdefs", "dictionary", "hyp.mlf"):
        assert (tmp_path / "thesis-30" / name).read_bytes() == (
            local / "thesis-30" / name
        ).read_bytes()


def test_a_worker_that_cannot_see_a_file_is_named(cluster, tmp_path):
    with ClusterExecutor(cluster.address) as executor, pytest.raises(HtkpyError) as caught:
        run_tool("HCopy", [tmp_path / "elsewhere.mfc", tmp_path / "x.mfc"], executor=executor)
    assert "on the worker tcp://127.0.0.1" in str(caught.value)
    assert "elsewhere.mfc" in str(caught.value)


def test_workers_know_the_encoding_and_their_warnings_come_back(cluster, tmp_path, caplog):
    (words := tmp_path / "words").write_bytes(b"\xc8")
    with ClusterExecutor(cluster.address) as executor:
        with legacy_encoding("cp1256"):
            assert list(executor.map(operator.call, read_text, [words])) == ["ب"]
        with passing_unknown_bytes():
            assert list(executor.map(operator.call, read_text, [words])) == ["\udcc8"]
        with pytest.raises(HtkpyError, match="--encoding"):
            list(executor.map(operator.call, read_text, [words]))
    assert sum("is not UTF-8" in message for message in caplog.messages) == 1


def test_a_pass_survives_the_death_of_a_worker(cluster, local, tmp_path):
    training, folder = local / "thesis-30/training", local / "thesis-30"
    (tmp_path / "long.scp").write_text((training / "train.scp").read_text() * 40)
    arguments = ["-C", local / "features/config", "-S", tmp_path / "long.scp", "-t", 250]
    arguments += ["-I", training / "units.mlf", "-H", folder / "hmmdefs"]
    run_tool("HERest", [*arguments, "-M", tmp_path / "local", folder / "hmmlist"])

    def kill_one(done, total):
        if cluster.workers[0].poll() is None:
            assert done < total / 2
            cluster.workers[0].kill()
            cluster.workers[0].wait()

    with ClusterExecutor(cluster.address, kill_one) as executor:
        run_tool(
            "HERest", [*arguments, "-M", tmp_path / "far", folder / "hmmlist"], executor=executor
        )
    assert cluster.workers[0].poll() is not None
    assert (tmp_path / "far/hmmdefs").read_bytes() == (tmp_path / "local/hmmdefs").read_bytes()


def test_a_run_whose_last_worker_dies_says_so_and_stops(cluster, caplog):
    def kill_all(*_):
        for worker in cluster.workers:
            worker.kill()

    executor = ClusterExecutor(cluster.address, kill_all, timeout=2)
    with executor, pytest.raises(HtkpyError, match="has no worker after 2 s"):
        list(executor.map(operator.call, time.sleep, [0.05] * 200, 1))
    assert "the last worker has gone" in caplog.text


def test_an_unreachable_scheduler_is_named():
    with socket.socket() as ours:  # bound, so that it is nobody else's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(HtkpyError, match=f"cannot reach a Dask scheduler at {address}"):
            ClusterExecutor(address, timeout=0.3)
