"""HSGen: random sentences from a word network."""

from itertools import islice

from htkpy.errors import HtkpyError, naming, some_of
from htkpy.formats.htk.dictionary import read_dictionary
from htkpy.formats.htk.slf import read_lattice
from htkpy.lm.sampling import random_sentences
from htkpy.tools.call import Call, Tool
from htkpy.tools.options import Option

_OPTIONS = (
    Option("l", "", "Number the sentences"),
    Option("n", "i", "Generate this many sentences (100)"),
    Option("q", "", "Do not print the sentences"),
    Option("r", "i", "Seed the random choices, to get the same sentences again"),
    Option("s", "", "Print the network's size, entropy and sentence lengths"),
)


def _run(call: Call) -> None:
    path, dictionary_path = call.split_arguments("a word network", "a dictionary")
    options = call.options
    if (count := options.integer("n", 100)) < 1:
        raise HtkpyError(f"-n expects at least 1, found {count}")
    network, dictionary = read_lattice(path), read_dictionary(dictionary_path)
    vocabulary = {word for word in network.words if word is not None}
    if unknown := sorted(word for word in vocabulary if word not in dictionary):
        raise HtkpyError(
            f"{path}: has words that are not in {dictionary_path}: {some_of(unknown, 20)}"
        )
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


TOOL = Tool("latticeFile dictFile", _OPTIONS, _run)
