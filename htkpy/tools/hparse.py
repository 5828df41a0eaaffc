"""HParse: compiles a grammar into a word network."""

from htkpy.errors import HtkpyError, naming
from htkpy.formats.htk.dictionary import write_dictionary
from htkpy.formats.text import read_text
from htkpy.lm.grammar import parse_grammar
from htkpy.lm.grammar_compiler import grammar_network, split_word_grammar
from htkpy.tools.call import Call, Tool
from htkpy.tools.network_files import BINARY_NETWORK, save_network
from htkpy.tools.options import Option

_OPTIONS = (
    BINARY_NETWORK,
    Option("c", "", "Read a grammar of HTK 1.5, with phones between WD_BEGIN and WD_END"),
    Option("d", "s", "With -c, write the pronunciations to this dictionary"),
    Option("l", "", "Make the followers of each word equally likely"),
)


def _run(call: Call) -> None:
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
    save_network(call, output, network)
    if dictionary_path:
        write_dictionary(dictionary_path, dictionary, call.style)


TOOL = Tool("netFile latFile", _OPTIONS, _run)
