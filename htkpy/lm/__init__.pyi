from .bigram import backoff_bigram as backoff_bigram, matrix_bigram as matrix_bigram
from .estimation import train_ngram as train_ngram
from .evaluation import TextScore as TextScore, score_text as score_text
from .grammar_compiler import grammar_network as grammar_network
from .networks import bigram_network as bigram_network, word_loop as word_loop
