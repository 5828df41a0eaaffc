"""N-best lists, best first, as HVite and the Sphinx decoders write them."""

import re
from pathlib import Path

from htkpy._types import StrPath
from htkpy.data.words import canonical
from htkpy.errors import FormatError
from htkpy.formats.htk.mlf import is_mlf, parse_mlf
from htkpy.formats.text import numbered_lines, read_lines, read_text

_SCORE = re.compile(r"(?:^|\s)-?\d+(?:\.\d+)?$")


def read_nbest(path: StrPath) -> dict[str, list[tuple[str, ...]]]:
    """The hypotheses of each utterance, without sentence marks.

    `path` is a master label file with `///` between them, a file of `id word word` lines, or a
    folder of `ID.hyp` files with `word word score` lines.
    """
    lists: dict[str, list[list[str]]] = {}
    if Path(path).is_dir():
        for file in sorted(Path(path).glob("[!.]*.hyp")):
            lists[file.stem] = [_SCORE.sub("", line).split() for _, line in read_lines(file)]
    elif is_mlf(text := read_text(path)):
        for name, said in parse_mlf(text, path).by_utterance().items():
            lists[name] = [[x.name for x in labels] for labels in (said.labels, *said.alternatives)]
    else:
        for name, *words in (line.split() for _, line in numbered_lines(text)):
            lists.setdefault(name, []).append(words)
    if not lists:
        raise FormatError(path, "expected N-best lists, found none")
    return {
        name: [tuple(canonical(w) for w in words if w not in ("<s>", "</s>")) for words in found]
        for name, found in lists.items()
    }
