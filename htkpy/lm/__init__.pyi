from .bigram import backoff_bigram as backoff_bigram
from .grammar_network import grammar_network as grammar_network
from .networks import (
    bigram_network as bigram_network,
    word_choice as word_choice,
    word_loop as word_loop,
)
