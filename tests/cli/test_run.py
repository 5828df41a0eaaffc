"""`htkpy run`, with real processes."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from htkpy.tools.shims import write_shims

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere no process stays warm")

RUN = [sys.executable, "-m", "htkpy", "run"]
# A filter is a child of the process that serves the call, so it can tell which that is.
WHO = 'who() { HDICTFILTER=./parent "$@" HBuild none /dev/stdout | grep -o "x[0-9]*"; }\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("words").write_text("a\nb\n")
    Path("parent").write_text(
        f"#!{sys.executable} -S\nimport os\n"
        "pid = os.getppid()\n"
        "while b'htkpy' not in open(f'/proc/{pid}/cmdline', 'rb').read():\n"
        "    pid = int(open(f'/proc/{pid}/stat').read().split()[3])\n"
        "print(f'x{pid}')\n"
    )
    Path("parent").chmod(0o755)


def run(script):
    return subprocess.run([*RUN, "bash", "-c", WHO + script], capture_output=True, text=True)


def has_ended(process):
    for _ in range(3000):
        try:
            if Path(f"/proc/{process}/stat").read_text().split()[2] == "Z":
                return True
        except (FileNotFoundError, ProcessLookupError):
            return True
        time.sleep(0.01)
    return False


def test_one_process_serves_the_calls_that_it_can_and_ends_with_the_command():
    write_shims("own")
    done = run(
        'who; who env PATH="$PWD/own:/bin:/usr/bin"; who env -u HTKPY_SERVER; who nice;'
        '(ulimit -n 99; who); stat -c %a "${HTKPY_SERVER%/*}"; echo "$HTKPY_SERVER"; exit 7'
    )
    first, by_path, *afresh, mode, address = done.stdout.split()
    assert (done.returncode, done.stderr, mode) == (7, "", "700")
    assert first == by_path and len({first, *afresh}) == 4
    assert has_ended(first[1:]) and not Path(address).parent.exists()


def test_a_call_has_its_own_folder_umask_streams_and_status():
    done = run(
        "HBuild words net; mkdir sub; (cd sub; umask 077; echo c | HBuild /dev/stdin net);"
        "HBuild missing net 2> err; echo $?; HBuild <(echo d) piped; HBuild words closed <&-;"
        "{ echo before; HBuild -T 1 words net; echo after; } > log; HBuild words net extra"
    )
    status, warning = done.stdout.splitlines()
    assert (status, done.stderr) == ("1", "") and "WARNING" in warning
    assert "ERROR [+5010]" in Path("err").read_text()
    assert "W=c" in Path("sub/net").read_text() and Path("sub/net").stat().st_mode & 0o077 == 0
    assert "W=d" in Path("piped").read_text() and "W=a" in Path("closed").read_text()
    assert Path("log").read_text().split()[::8] == ["before", "net"]
    assert Path("log").read_text().endswith("after\n")


def test_a_file_that_is_rewritten_at_once_is_read_again():
    Path("script").write_text("EX\n")
    Path("a.lab").write_text("w\n")
    done = run(
        "for phone in p q r; do echo w $phone > dict; touch -d 2001-01-01 dict;"
        "HLEd -d dict -i /dev/stdout script a.lab | sed -n 3p; done"
    )
    assert done.stdout.split() == ["p", "q", "r"]


def test_calls_run_side_by_side():
    assert not run(
        "mkfifo a b; HBuild a 1 & HBuild b 2 & echo w > b; wait $!; echo w > a; wait"
    ).stderr
    assert Path("1").read_text() == Path("2").read_text()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_stops_a_call_and_its_worker(stop):
    os.mkfifo("pipe")
    script = WHO + "who; exec HBuild pipe net"
    with subprocess.Popen(
        [*RUN, "bash", "-c", f"echo $$; {script}"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as command:
        call, worker = int(command.stdout.readline()), int(command.stdout.readline()[1:])
        with open("pipe", "w"):  # noqa: PTH123 (this returns once the tool is reading)
            os.kill(call if stop == signal.SIGKILL else command.pid, stop)
            assert command.wait(60) == (130 if stop == signal.SIGINT else -stop)
            assert has_ended(worker) and not Path("net").exists()


def test_the_server_ends_even_if_run_is_killed():
    script = WHO + 'who; echo "$HTKPY_SERVER"; read; HBuild words net; echo $?'
    with subprocess.Popen(
        [*RUN, "bash", "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as command:
        worker, address = command.stdout.readline(), command.stdout.readline()
        command.kill()
        assert has_ended(int(worker[1:])) and not Path(address).parent.exists()
        assert command.communicate("\n")[0] == "0\n"


def test_the_command_gets_its_arguments_and_environment_as_they_are(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    script = 'echo "$0 $1 [$OPENBLAS_NUM_THREADS]"; yes | head -n 0'
    done = subprocess.run([*RUN, "sh", "-c", script, "--encoding", "--help"], capture_output=True)
    assert (done.stdout, done.stderr) == (b"--encoding --help []\n", b"")
