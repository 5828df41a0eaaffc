from .corpus import Corpus as Corpus, Utterance as Utterance
from .demo import write_demo_corpus as write_demo_corpus
from .layouts import read_corpus as read_corpus
from .supervision import Supervision as Supervision, SupervisionSet as SupervisionSet
from .transcripts import read_any_transcripts as read_any_transcripts
