"""The tools for word networks: HBuild and HParse make them, and HSGen samples them."""

from collections.abc import Container
from itertools import islice

from htkpy.data.lattice import Lattice
from htkpy.errors import HtkpyError, naming, some_of
from htkpy.formats.arpa import read_arpa
from htkpy.formats.filters import DICTIONARY, file_kind
from htkpy.formats.htk.dictionary import (
    read_dictionary,
    read_word_list,
    read_word_pairs,
    write_dictionary,
)
from htkpy.formats.htk.matrix_bigram import read_matrix_bigram
from htkpy.formats.htk.slf import NULL_WORD, read_lattice, write_lattice
from htkpy.formats.text import read_text
from htkpy.lm.grammar import parse_grammar
from htkpy.lm.grammar_compiler import grammar_network, split_word_grammar
from htkpy.lm.networks import (
    bigram_network,
    matrix_network,
    random_sentences,
    word_loop,
    word_pair_network,
)
from htkpy.tools.call import Call, Tool
from htkpy.tools.options import Option

_BINARY = Option("b", "", "Ignored: the network is written as text")
_HBUILD_OPTIONS = (
    _BINARY,
    Option("m", "s", "Build from this matrix bigram"),
    Option("n", "s", "Build from this back-off bigram"),
    Option("s", "s s", "Set the back-off bigram's sentence start and end (!ENTER !EXIT)"),
    Option("t", "s s", "Put these words before and after a word loop or word-pair grammar"),
    Option("u", "s", "Name the bigram's unknown word (!NULL)"),
    Option("w", "s", "Build from this word-pair grammar"),
    Option("x", "s", "Build from this network, expanding its sub-networks"),
    Option("z", "", "Leave the unknown word out"),
)
_HPARSE_OPTIONS = (
    _BINARY,
    Option("c", "", "Read a grammar of HTK 1.5, with phones between WD_BEGIN and WD_END"),
    Option("d", "s", "With -c, write the pronunciations to this dictionary"),
    Option("l", "", "Make the followers of each word equally likely"),
)
_HSGEN_OPTIONS = (
    Option("l", "", "Number the sentences"),
    Option("n", "i", "Generate this many sentences (100)", least=1),
    Option("q", "", "Do not print the sentences"),
    Option("r", "i", "Seed the random choices, to get the same sentences again"),
    Option("s", "", "Print the network's size, entropy and sentence lengths"),
)


def _hbuild(call: Call) -> None:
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
            _vocabulary(network, path, {*words, *frame, NULL_WORD}, word_list)
        case _:
            raise HtkpyError("give only one of -m, -n, -w and -x")
    call.trace(f"Saving lattice to file {output}")
    write_lattice(output, network, call.style)
    call.ignore("b", f"{output} is text, which HTK reads too")


def _vocabulary(network: Lattice, path: str, known: Container[str], known_path: str) -> set[str]:
    words = {word for word in network.words if word is not None}
    if unknown := sorted(word for word in words if word not in known):
        raise HtkpyError(f"{path}: has words that are not in {known_path}: {some_of(unknown, 20)}")
    return words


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


def _hparse(call: Call) -> None:
    path, output = call.split_arguments("a grammar", "an output file")
    spelt_out = "c" in call.options or call.config.flag("V1COMPAT", False)
    weighted, dictionary_path = "l" in call.options, call.options.text("d", None)
    if dictionary_path and not spelt_out:
        raise HtkpyError("-d needs -c: only a grammar of HTK 1.5 holds pronunciations")
    call.trace(f"Creating HParse net from file {path}")
    grammar = parse_grammar(read_text(path), path)
    with naming(path):
        if spelt_out:
            network, dictionary = split_word_grammar(grammar, weighted=weighted)
        else:
            network = grammar_network(grammar, weighted=weighted)
    nodes, arcs = len(network.words), len(network.sources)
    call.trace(f"Generating Lattice with {nodes} nodes and {arcs} links")
    call.trace(f"Writing Word Lattice to {output}")
    write_lattice(output, network, call.style)
    call.ignore("b", f"{output} is text, which HTK reads too")
    if dictionary_path:
        write_dictionary(dictionary_path, dictionary, call.style)


def _hsgen(call: Call) -> None:
    path, dictionary_path = call.split_arguments("a word network", "a dictionary")
    options = call.options
    count = options.integer("n", 100)
    network, dictionary = read_lattice(path), read_dictionary(dictionary_path)
    vocabulary = _vocabulary(network, path, dictionary, dictionary_path)
    outputs = {word: dictionary[word][0].output for word in vocabulary}
    call.trace(f"HSGen {count} sents from lattice {path}/dictionary {dictionary_path}")
    lengths, bits = [], 0.0
    with naming(path):
        samples = islice(random_sentences(network, options.integer("r", None)), count)
        for number, sample in enumerate(samples, 1):
            lengths.append(len(sample.words))
            bits += sample.bits
            call.trace(f"Sentence {number}:")
            if "q" not in options:
                shown = (word if outputs[word] is None else outputs[word] for word in sample.words)
                text = "".join(f"{word} " for word in shown if word)
                call.print(f"{number}. {text}" if "l" in options else text)
    if "s" in options:
        entropy = bits / max(sum(lengths), 1)
        call.print(
            f"Number of Nodes = {len(network.words)} [{network.words.count(None)} null], "
            f"Vocab Size = {len(vocabulary)}\n"
            f"Entropy = {entropy:f},  Perplexity = {2 ** min(entropy, 1000):f}\n"
            f"{count} Sentences: average len = {sum(lengths) / count:.1f}, "
            f"min={min(lengths)}, max={max(lengths)}"
        )


HBUILD = Tool("wordList latFile", _HBUILD_OPTIONS, _hbuild)
HPARSE = Tool("netFile latFile", _HPARSE_OPTIONS, _hparse)
HSGEN = Tool("latticeFile dictFile", _HSGEN_OPTIONS, _hsgen)
