"""HResults: scores recognised labels against references."""

import time

from htkpy.formats.htk.dictionary import read_word_list
from htkpy.scoring.counts import ErrorCounts, count_errors
from htkpy.tools.call import Call, Tool
from htkpy.tools.label_files import LABEL_INPUT, LabelSource
from htkpy.tools.options import Option

_OPTIONS = (
    Option("e", "s s", "Count the second label as the first; ??? as the first ignores it"),
    *LABEL_INPUT,
)
_WIDTH = 67


def _run(call: Call) -> None:
    label_list, *names = call.split_arguments("a list of labels", more="a recognised label file")
    read_word_list(label_list)
    source = LabelSource(call)
    recognised = list(source.from_arguments(names))
    references = source.for_files([file.name for file in recognised])
    same = {second: first for first, second in call.options.each("e")}
    total = ErrorCounts()
    for files in zip(references, recognised, strict=True):
        said, heard = ([same.get(name, name) for name in f.transcription.names] for f in files)
        total += count_errors(*([name for name in side if name != "???"] for side in (said, heard)))
    call.print(" HTK Results Analysis ".center(_WIDTH - 1, "=") + "=")
    call.print(f"  Date: {time.asctime()}")
    call.print(f"  Ref : {' '.join(path for (path,) in call.options.each('I'))}")
    call.print("  Rec : " + "\n      : ".join(names))
    call.print(" Overall Results ".center(_WIDTH - 1, "-") + "-")
    call.print(
        f"SENT: %Correct={total.sentence_accuracy:.2f} [H={total.correct_sentences}, "
        f"S={total.sentences - total.correct_sentences}, N={total.sentences}]"
    )
    call.print(
        f"WORD: %Corr={total.correct:.2f}, Acc={total.accuracy:.2f} [H={total.hits}, "
        f"D={total.deletions}, S={total.substitutions}, I={total.insertions}, N={total.total}]"
    )
    call.print("=" * _WIDTH)


TOOL = Tool("labelList recFiles...", _OPTIONS, _run)
