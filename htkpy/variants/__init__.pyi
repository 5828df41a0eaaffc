from .adaptation import (
    Adaptation as Adaptation,
    Variant as Variant,
    add_pronunciations as add_pronunciations,
    add_variants as add_variants,
    score_original_text as score_original_text,
    undo_variants as undo_variants,
)
from .cross_word import (
    phonological_variants as phonological_variants,
    small_word_variants as small_word_variants,
    tag_variants as tag_variants,
)
from .files import (
    TagSource as TagSource,
    read_originals as read_originals,
    read_tag_rules as read_tag_rules,
    read_tag_source as read_tag_source,
    read_tagger as read_tagger,
    tagging_accuracy as tagging_accuracy,
    write_originals as write_originals,
    write_tag_rules as write_tag_rules,
    write_tagger as write_tagger,
)
from .tag_rules import (
    distinct_hypotheses as distinct_hypotheses,
    mine_tag_rules as mine_tag_rules,
    rescore_by_rules as rescore_by_rules,
)
from .within_word import heard_words as heard_words, within_word_variants as within_word_variants
