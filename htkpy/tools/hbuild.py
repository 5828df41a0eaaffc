"""HBuild: word networks from word lists and language models."""

from htkpy.errors import HtkpyError, naming, some_of
from htkpy.formats.arpa import read_arpa
from htkpy.formats.htk.dictionary import read_word_list
from htkpy.formats.htk.slf import write_lattice
from htkpy.lm.networks import bigram_network, word_loop
from htkpy.tools.call import Call, Tool
from htkpy.tools.options import Option

_OPTIONS = (
    Option("n", "s", "Build from this back-off bigram"),
    Option("s", "s s", "Set the bigram's sentence start and end (!ENTER !EXIT)"),
    Option("t", "s s", "Put these words before and after the word loop"),
)


def _run(call: Call) -> None:
    word_list, output = call.split_arguments("a word list", "an output file")
    words = read_word_list(word_list)
    if path := call.options.text("n", None):
        model = read_arpa(path, raw=call.config.scope("HLM").flag("RAWMITFORMAT", False))
        if unknown := sorted(set(model.vocabulary) - set(words)):
            raise HtkpyError(
                f"{path}: has words that are not in {word_list}: {some_of(unknown, 20)}"
            )
        with naming(path):
            network = bigram_network(model, *call.options.values("s"))
    else:
        with naming(word_list):
            network = word_loop(words, *call.options.values("t"))
    write_lattice(output, network, call.style)


TOOL = Tool("wordList latFile", _OPTIONS, _run)
