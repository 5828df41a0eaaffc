import shlex
from pathlib import Path

import numpy as np
import pytest

from htkpy.data import Features, ParameterKind
from htkpy.formats import write_parameters

OPTIONS = "~o <VECSIZE> 1 <USER>\n"


def one_state_model(name, mean):
    return (
        f'~h "{name}" <BEGINHMM> <NUMSTATES> 3 <STATE> 2 <MEAN> 1 {mean} <VARIANCE> 1 1\n'
        "<TRANSP> 3 0 1 0  0 .5 .5  0 0 0 <ENDHMM>\n"
    )


@pytest.fixture
def line(cli):
    """Runs a command line among the files of a small system, and `u.fea`, which says `A B`."""
    texts = {
        "mmf": OPTIONS + one_state_model("a", 0) + one_state_model("b", 9),
        "own/a": OPTIONS + one_state_model("a", 0),
        "own/b": OPTIONS + one_state_model("b", 9),
        "list": "a\nb\n",
        "dict": "A a\nB b\n",
        "u.lab": "a\nb\n",
        "words.mlf": '#!MLF!#\n"*u.lab"\nA\nB\n.\n',
        "nothing": "",
    }
    Path("own").mkdir()
    for name, text in texts.items():
        Path(name).write_text(text)
    frames = np.array([[-1], [1], [0], [8], [10]], np.float32)
    write_parameters("u.fea", Features(frames, ParameterKind("USER")))

    def run(text, config=None, status=0):
        tool, *words = shlex.split(text)
        if config is not None:
            Path("config").write_text(config)
            words[:0] = "-C", "config"
        done = cli(tool, *words)
        assert done.status == status, done.err
        return done

    return run
