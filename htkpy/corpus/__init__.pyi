from .corpus import Corpus as Corpus, Utterance as Utterance
from .demo import write_demo_corpus as write_demo_corpus
from .layouts import read_corpus as read_corpus
