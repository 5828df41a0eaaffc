"""HLStats: statistics of label files."""

from htkpy.errors import UnsupportedError
from htkpy.formats.arpa import write_arpa
from htkpy.formats.htk.dictionary import read_word_list
from htkpy.lm.bigram import backoff_bigram
from htkpy.tools.call import Call, Tool
from htkpy.tools.label_files import LOAD_MLF, LabelSource
from htkpy.tools.options import Option

_OPTIONS = (
    Option("b", "s", "Write a bigram to this file"),
    Option("o", "", "Make it a back-off bigram, in ARPA format"),
    Option("s", "s s", "Set the sentence start and end (!ENTER !EXIT)"),
    Option("t", "i", "Keep only the bigrams seen more often than this (0)"),
    Option("u", "f", "Set the least unigram count (1)"),
    LOAD_MLF,
)


def _run(call: Call) -> None:
    word_list, *names = call.split_arguments("a list of labels", more="a label file")
    options = call.options
    if not (path := options.text("b", None)) or "o" not in options:
        raise UnsupportedError("only back-off bigrams (-b FILE -o) are supported")
    start, end = options.values("s") or ("!ENTER", "!EXIT")
    model = backoff_bigram(
        (file.transcription.names for file in LabelSource(call).from_arguments(names)),
        read_word_list(word_list),
        start=start,
        end=end,
        discount=call.config.number("DISCOUNT", 0.5),
        cutoff=options.integer("t", 0),
        unigram_floor=options.number("u", 1.0),
    )
    write_arpa(path, model, call.style)


TOOL = Tool("hmmList labFiles...", _OPTIONS, _run)
