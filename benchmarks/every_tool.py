"""A line for each of HTK's tools, on a tiny, a usual and a large part of the workload."""

import io
import shlex
from collections.abc import Iterator
from pathlib import Path

from workload import lines_of, once

from htkpy import run_tool
from htkpy.formats import read_mlf
from htkpy.formats.text import write_lines, write_text
from htkpy.recipes.shared.recognition import write_names

SIZES = {"tiny": 1, "usual": 100, "large": None}
"""Utterances. Recognition takes one in twenty of them, and at least one."""
_SPEECH = "-C config -S @/train.scp"
_ISOLATED = f"{_SPEECH} -I @/timed.mlf -l sil -m 1 -i 5 -M out"
_RECOGNITION = "-C config -H tied/hmmdefs -S @/few.scp -s 14.0 -p -10.0 -w small.slf"
_RESULT = "-l '*' -i out/out.mlf"
LINES = {
    "HCopy": "-C coding.config -S @/coding.scp",
    "HList": "-S @/few.scp",
    "HCompV": f"{_SPEECH} -f 0.01 -m -M out proto",
    "HInit": f"{_ISOLATED} proto",
    "HRest": f"{_ISOLATED} mono/proto",
    "HQuant": "-C config -S @/few.scp -n 1 64 out/table",
    "HERest": f"{_SPEECH} -H tied/hmmdefs -I @/tri.mlf -t 250.0 150.0 2000.0 -m 0 -M out tiedlist",
    "HHEd": "-H tied/hmmdefs -M out @/edit.hed tiedlist",
    "HLEd": f"-d dictionary {_RESULT} triphones.led @/train.mlf",
    "HDMan": "-m -g triphones.ded out/dictionary @/dictionary",
    "HLStats": "-b out/bigram -o -s <s> </s> spoken-words @/train.mlf",
    "HBuild": "-n @/bigram -s <s> </s> words out/network",
    "HParse": "@/grammar out/network",
    "HSGen": "-n 1000 small.slf dictionary",
    "HVite -a": f"-m -b <s> {_SPEECH} -H tied/hmmdefs -I @/train.mlf -t 250.0 150.0 2000.0 "
    f"{_RESULT} dictionary tiedlist",
    "HVite -t 250.0": f"{_RECOGNITION} {_RESULT} dictionary tiedlist",
    "HVite -n 5 5": f"{_RECOGNITION} {_RESULT} dictionary tiedlist",
    "HVite -n 5 5 -t 250.0": f"{_RECOGNITION} {_RESULT} dictionary tiedlist",
    "HVite -n 5 -z lat -t 250.0": f"{_RECOGNITION} -l out dictionary tiedlist",
    "HLRescore": "-f -s 14.0 -t 200.0 -l out -C marks -S @/lattices.scp dictionary",
    "HResults": "-I @/tri.mlf tiedlist @/phones.rec",
    "LGPrep": "-d out empty.wmap @/text",
    "LGCopy": "-d out @/wmap @/gram.0",
    "LBuild": "@/wmap out/model @/gram.0",
    "LPlex": "-t @/model @/text",
}
"""`@` is the folder of one size."""
_SMALL_VOCABULARY = 700


def commands() -> Iterator[tuple[str, list[list[str]]]]:
    """Each title, with its command at each size."""
    once("inputs of every tool", _prepare)
    for title, line in LINES.items():
        yield title, [shlex.split(f"{title} {line.replace('@', size)}") for size in SIZES]


def _tool(line: str) -> None:
    name, *arguments = shlex.split(line)
    run_tool(name, arguments, stdout=io.StringIO())


def _prepare() -> None:
    said, triphones = (read_mlf(name).by_utterance() for name in ("train.mlf", "tri.mlf"))
    write_lines("triphones.led", ["EX", "IS sil sil", "WB sp", "WB sil", "TC"])
    write_lines("triphones.ded", ["DP sp", "TC", "AS sp"])
    write_lines("marks", ["STARTWORD = <s>", "ENDWORD = </s>"])
    common = [*dict.fromkeys(word for labels in said.values() for word in labels.names)]
    write_lines("small-words", ["<s>", "</s>", *common[:_SMALL_VOCABULARY]])
    _tool("HLStats -b small-bigram -o -s <s> </s> small-words train.mlf")
    _tool("HBuild -n small-bigram -s <s> </s> small-words small.slf")
    _tool("LNewMap bench empty.wmap")
    for size, count in SIZES.items():
        files = lines_of("train.scp")[:count]
        names, few = [Path(file).stem for file in files], files[: max(len(files) // 20, 1)]
        write_lines(f"{size}/train.scp", files)
        write_lines(f"{size}/few.scp", few)
        pairs = lines_of("coding.scp")[:count]
        write_lines(f"{size}/coding.scp", (pair.replace(" mfc/", " out/") for pair in pairs))
        write_names(Path(size, "train.mlf"), {name: said[name].names for name in names})
        write_names(Path(size, "tri.mlf"), {name: triphones[name].names for name in names})
        write_lines(f"{size}/text", (f"<s> {' '.join(said[name].names)} </s>" for name in names))
        words = {word for name in names for word in said[name].names}
        entries = (line for line in lines_of("dictionary") if line.split()[0] in words)
        write_lines(f"{size}/dictionary", sorted(entries, key=lambda x: x.split()[0].encode()))
        write_text(f"{size}/grammar", f"( < {' | '.join(f'w{n}' for n in range(len(words)))} > )\n")
        write_text(f"{size}/edit.hed", f"MU {9 if count else 32} {{*.state[2-4].mix}}\n")
        for line in (
            f"HVite -a -m -o SW -b <s> {_SPEECH} -H mono/hmmdefs -I train.mlf -l '*' -y lab "
            "-i @/timed.mlf dictionary monophones",
            "HLEd -d dictionary -l '*' -X rec -i @/phones.rec triphones.led @/train.mlf",
            f"HVite -n 5 -z lat -t 250.0 {_RECOGNITION} -l @ dictionary tiedlist",
            "HLStats -b @/bigram -o -s <s> </s> spoken-words @/train.mlf",
            "LGPrep -d @ empty.wmap @/text",
            "LBuild @/wmap @/model @/gram.0",
        ):
            _tool(line.replace("@", size))
        write_lines(f"{size}/lattices.scp", map(str, sorted(Path(size).glob("*.lat"))))
