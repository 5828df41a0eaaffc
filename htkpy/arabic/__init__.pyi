from .phones import ARABIC_PHONES as ARABIC_PHONES, ARPABET_PHONES as ARPABET_PHONES, Phone as Phone
from .pronunciation import (
    arabic_dictionary as arabic_dictionary,
    pronounce as pronounce,
    spell as spell,
)
from .questions import phonetic_questions as phonetic_questions
from .rule_tagger import tag_by_rule as tag_by_rule
from .script import (
    from_buckwalter as from_buckwalter,
    normalise as normalise,
    strip_diacritics as strip_diacritics,
    to_buckwalter as to_buckwalter,
)
from .trained_tagger import TrainedTagger as TrainedTagger, train_tagger as train_tagger
