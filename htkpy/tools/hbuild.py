"""HBuild: word networks from word lists and language models."""

from htkpy.data.lattice import Lattice
from htkpy.errors import HtkpyError, naming, some_of
from htkpy.formats.arpa import read_arpa
from htkpy.formats.filters import DICTIONARY, file_kind
from htkpy.formats.htk.dictionary import read_word_list
from htkpy.formats.htk.matrix_bigram import read_matrix_bigram
from htkpy.formats.htk.slf import NULL_WORD, read_lattice
from htkpy.formats.htk.word_pairs import read_word_pairs
from htkpy.lm.networks import bigram_network, matrix_network, word_loop, word_pair_network
from htkpy.tools.call import Call, Tool
from htkpy.tools.network_files import BINARY_NETWORK, save_network
from htkpy.tools.options import Option

_OPTIONS = (
    BINARY_NETWORK,
    Option("m", "s", "Build from this matrix bigram"),
    Option("n", "s", "Build from this back-off bigram"),
    Option("s", "s s", "Set the back-off bigram's sentence start and end (!ENTER !EXIT)"),
    Option("t", "s s", "Put these words before and after a word loop or word-pair grammar"),
    Option("u", "s", "Name the bigram's unknown word (!NULL)"),
    Option("w", "s", "Build from this word-pair grammar"),
    Option("x", "s", "Build from this network, expanding its sub-networks"),
    Option("z", "", "Leave the unknown word out"),
)


def _run(call: Call) -> None:
    word_list, output = call.split_arguments("a word list", "an output file")
    with file_kind(DICTIONARY):
        words, frame = read_word_list(word_list), call.options.values("t")
    match [(letter, path) for letter in "mnwx" for (path,) in call.options.each(letter)]:
        case []:
            call.trace("Building word loop")
            with naming(word_list):
                network = word_loop(words, *frame)
        case [(letter, path)]:
            with naming(path):
                network = _from_model(call, letter, path)
            used = {word for word in network.words if word is not None}
            if unknown := sorted(used - {*words, *frame, NULL_WORD}):
                cause = f"has words that are not in {word_list}: {some_of(unknown, 20)}"
                raise HtkpyError(f"{path}: {cause}")
        case _:
            raise HtkpyError("give only one of -m, -n, -w and -x")
    call.trace(f"Saving lattice to file {output}")
    save_network(call, output, network)


def _from_model(call: Call, letter: str, path: str) -> Lattice:
    options = call.options
    without = options.text("u", NULL_WORD) if "z" in options else None
    if letter == "x":
        call.trace(f"Reading input lattice from file {path}")
        return read_lattice(path)
    if letter == "w":
        call.trace(f"Loading word-pair grammar {path}")
        followers = read_word_pairs(path)
        call.trace(f"Word-pair grammar {path} loaded")
        return word_pair_network(followers, *options.values("t"))
    call.trace(f"Reading bigram from file {path}")
    if letter == "m":
        call.trace("Converting matrix bigram -> lattice")
        return matrix_network(read_matrix_bigram(path), without=without)
    model = read_arpa(path, raw=call.config.scope("HLM").flag("RAWMITFORMAT", False))
    if model.order > 2:
        raise HtkpyError(f"expected a bigram, found a {model.order}-gram")
    call.trace("Converting back-off bigram -> lattice")
    return bigram_network(model, *options.values("s"), without=without)


TOOL = Tool("wordList latFile", _OPTIONS, _run)
