"""The stages that find variants, add them to a system, and decode with it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import msgspec

from htkpy.arabic.trained_tagger import TrainedTagger
from htkpy.data.dictionary import Dictionary, Pronunciation
from htkpy.data.ngram import END, START
from htkpy.formats.arpa import read_arpa
from htkpy.formats.htk.dictionary import read_dictionary, read_word_list, write_dictionary
from htkpy.formats.sentences import read_sentences
from htkpy.formats.tagged import write_tagged
from htkpy.formats.text import write_lines
from htkpy.lexicon.silence import SHORT_PAUSE, SILENCE
from htkpy.recipes.pronunciation_variation.trials import Trial
from htkpy.recipes.results import align_all
from htkpy.recipes.shared.features import FeatureFiles
from htkpy.recipes.shared.hypotheses import Recognised, read_words
from htkpy.recipes.shared.language import LanguageModel
from htkpy.recipes.shared.monophones import Trained, Transcripts
from htkpy.recipes.shared.new_words import with_dictionary
from htkpy.recipes.shared.recognition import (
    HviteFiles,
    build_network,
    decode,
    held_out_trial,
    recognise,
)
from htkpy.recipes.shared.training import write_names
from htkpy.recipes.shared.tuning import DecodingSettings, SearchWeights, Tuned
from htkpy.recipes.stages import Product, Step
from htkpy.scoring.counts import ErrorCounts
from htkpy.variants.adaptation import add_pronunciations, add_variants
from htkpy.variants.compounds import small_word_variants, tag_variants
from htkpy.variants.files import read_originals, read_tag_source, write_originals, write_tagger
from htkpy.variants.perplexity import score_original_text
from htkpy.variants.phonology import phonological_variants
from htkpy.variants.within_word import (
    Census,
    Heard,
    count_variants,
    heard_words,
    within_word_variants,
)


class Search(msgspec.Struct, frozen=True):
    """How every trial is decoded."""

    features: FeatureFiles
    lm: LanguageModel
    tuned: Tuned
    settings: DecodingSettings


class Tags(Product, frozen=True):
    """`tags` are those of each training utterance. With no `tagger`, the rules gave them."""

    tags: dict[str, list[str]]
    tagger: Path | None


class HeardWords(Product, frozen=True):
    heard: list[tuple[Heard, int]]
    as_written: float
    """The percentage of spoken words that were heard as the dictionary has them."""


class Adapted(Product, frozen=True):
    system: HviteFiles
    text: Path
    originals: Path
    variants: int
    rule_counts: dict[str, int]
    examples: list[tuple[str, str, str]]
    """The original words, the new spelling and its phones."""
    census: Census | None


class HeldOut(Product, frozen=True):
    accuracy: float
    labels: Path


class Measured(Product, frozen=True):
    found: Recognised
    variants_used: int
    perplexity: float | None
    ngrams: list[int]


def tag_transcripts(step: Step, source: Path | None) -> Tags:
    tagging, train = read_tag_source(source), step.corpus.train
    write_tagged(step.folder / "train.tagged", tagged := tagging.tag([u.words for u in train]))
    saved = None
    if isinstance(tagging.tagger, TrainedTagger):
        write_tagger(saved := step.folder / "tagger.json", tagging.tagger)
    tags = {u.id: [tag for _, tag in words] for u, words in zip(train, tagged, strict=True)}
    return Tags(tags, saved)


def recognise_phones(
    step: Step,
    monophones: Trained,
    lexicon: Path,
    transcripts: Transcripts,
    penalty: float,
    settings: DecodingSettings,
) -> HeardWords:
    """Decode the training speech with a loop of phones, and find each word's part of the result."""
    folder, dictionary = step.folder, read_dictionary(lexicon)
    phones = [
        phone for phone in read_word_list(monophones.system.model_list) if phone != SHORT_PAUSE
    ]
    entries = [(phone, Pronunciation((phone,))) for phone in phones]
    entries += [(mark, Pronunciation((SILENCE,), "")) for mark in (START, END)]
    system = msgspec.structs.replace(monophones.system, dictionary=folder / "dictionary")
    write_dictionary(system.dictionary, Dictionary(entries))
    network, labels = build_network(step, folder, system, "loop", ()), folder / "phones.mlf"
    decode(step, system, network, monophones.script, labels, SearchWeights(1, penalty), settings)
    said = ((transcripts[name], phones) for name, phones in read_words(labels).items())
    heard = heard_words(dictionary, said)
    plain = (n for (w, phones), n in heard.items() if phones in [p.phones for p in dictionary[w]])
    return HeardWords(sorted(heard.items()), 100 * sum(plain) / max(heard.total(), 1))


def adapt(
    step: Step,
    folder: Path,
    trial: Trial,
    trained: Trained,
    cross_word: bool,
    lexicon: Path,
    transcripts: Transcripts,
    heard: HeardWords | None,
    tags: Tags | None,
    context: int | None,
) -> Adapted:
    """Write the trial's dictionary and language-model text, which learn from `transcripts` only."""
    dictionary, text = read_dictionary(lexicon), list(transcripts.values())
    variants = phonological_variants(dictionary, text) if trial.phonology else []
    if tags:
        tagged = [list(zip(words, tags.tags[u], strict=True)) for u, words in transcripts.items()]
        variants += tag_variants(dictionary, tagged, trial.tag_pairs)
    variants += small_word_variants(dictionary, text, trial.length)
    census = None
    if heard:
        variants += within_word_variants(dictionary, dict(heard.heard), trial.min_length)
        census = count_variants(dictionary, dict(heard.heard), trial.min_length)
    if trial.dictionary_only:
        made = add_variants(add_pronunciations(dictionary, variants), text, ())
    else:
        made = add_variants(dictionary, text, variants, context=context)
    write_lines(sentences := folder / "text", map(" ".join, made.text))
    write_originals(originals := folder / "variants.json", made.originals)
    examples = [
        (" ".join(made.originals[word]), word, " ".join(made.dictionary[word][0].phones))
        for word in list(made.originals)[:: len(made.originals) // 8 + 1]
    ]
    system = with_dictionary(step, folder, trained, made.dictionary, cross_word=cross_word)
    count = len(variants if trial.dictionary_only else made.originals)
    return Adapted(system, sentences, originals, count, dict(made.rule_counts), examples, census)


def try_on_held_out(step: Step, folder: Path, adapted: Adapted, search: Search) -> HeldOut:
    inputs = adapted.system, search.features, search.lm, search.settings, search.tuned.weights
    sample, words_with = held_out_trial(
        step, folder, *inputs, text=_text(adapted), undo=read_originals(adapted.originals)
    )
    said = words_with(search.tuned.weights)
    aligned = align_all({u.id: u.words for u in sample}, said)
    counts = sum(map(ErrorCounts.of, aligned.values()), ErrorCounts())
    return HeldOut(counts.accuracy, write_names(folder / "hyp.mlf", said))


def measure(step: Step, folder: Path, adapted: Adapted, search: Search) -> Measured:
    """Decode the test set into `folder`, and measure the language model on its transcripts."""
    originals, inputs = read_originals(adapted.originals), msgspec.structs.astuple(search)
    found = recognise(
        replace(step, folder=folder), adapted.system, *inputs, text=_text(adapted), undo=originals
    )
    used = _count_in(read_words(folder / "decoded.mlf"), originals) if originals else 0
    if search.lm not in ("bigram", "trigram"):
        return Measured(found, used, None, [])
    model = read_arpa(folder / f"{search.lm}.arpa")
    score = score_original_text(model, [u.words for u in step.corpus.test], originals)
    return Measured(found, used, score.perplexity, [len(table) for table in model.tables])


def _text(adapted: Adapted) -> list[tuple[str, ...]]:
    return read_sentences(adapted.text, ids=False).text


def _count_in(hypotheses: Mapping[str, Sequence[str]], words: Mapping[str, object]) -> int:
    return sum(word in words for said in hypotheses.values() for word in said)
