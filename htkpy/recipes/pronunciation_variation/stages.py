"""The stages that find variants, add them to a system, and decode with it."""

from pathlib import Path

import msgspec

from htkpy.arabic.trained_tagger import TrainedTagger
from htkpy.formats.arpa import read_arpa
from htkpy.formats.htk.dictionary import read_dictionary, read_word_list, write_dictionary
from htkpy.formats.sentences import read_sentences
from htkpy.formats.tagged import write_tagged
from htkpy.formats.text import write_lines
from htkpy.lexicon.silence import SHORT_PAUSE
from htkpy.recipes.pronunciation_variation.trials import VariantTrial
from htkpy.recipes.shared.recognition import (
    HviteFiles,
    Recognised,
    WordSearch,
    read_words,
    write_names,
)
from htkpy.recipes.shared.training import PhoneSystem, phone_dictionary
from htkpy.recipes.shared.triphones import with_dictionary
from htkpy.system.training.language import LanguageModel
from htkpy.system.training.settings import DecodingSettings
from htkpy.system.training.stages import Product, Step
from htkpy.system.training.tuning import SearchWeights, Transcripts, Tuned, errors_in, thinned
from htkpy.variants.adaptation import add_pronunciations, add_variants, score_original_text
from htkpy.variants.cross_word import phonological_variants, small_word_variants, tag_variants
from htkpy.variants.files import read_originals, read_tag_source, write_originals, write_tagger
from htkpy.variants.within_word import (
    Census,
    Heard,
    count_variants,
    heard_words,
    within_word_variants,
)


class Search(msgspec.Struct, frozen=True):
    """How every trial is decoded."""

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


class WithVariants(Product, frozen=True):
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
    monophones: PhoneSystem,
    lexicon: Path,
    transcripts: Transcripts,
    penalty: float,
    settings: DecodingSettings,
) -> HeardWords:
    """Decode the training speech with a loop of phones, and find each word's part of the result."""
    folder, dictionary = step.folder, read_dictionary(lexicon)
    phones = (p for p in read_word_list(monophones.system.model_list) if p != SHORT_PAUSE)
    system = msgspec.structs.replace(monophones.system, dictionary=folder / "dictionary")
    write_dictionary(system.dictionary, phone_dictionary(phones))
    search = WordSearch(step, folder, system, "loop", settings, ())
    aligned = read_words(monophones.labels)
    utterances = [utterance for utterance in step.corpus.train if utterance.id in aligned]
    found = search.hvite(utterances, SearchWeights(1, penalty), folder / "phones.mlf")
    said = ((transcripts[name], phones) for name, phones in found.items())
    heard = heard_words(dictionary, said)
    plain = (n for (w, phones), n in heard.items() if phones in [p.phones for p in dictionary[w]])
    return HeardWords(sorted(heard.items()), 100 * sum(plain) / max(heard.total(), 1))


def adapt(
    step: Step,
    folder: Path,
    trial: VariantTrial,
    trained: PhoneSystem,
    cross_word: bool,
    lexicon: Path,
    transcripts: Transcripts,
    heard: HeardWords | None,
    tags: Tags | None,
    context: int | None,
) -> WithVariants:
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
    return WithVariants(
        system, sentences, originals, count, dict(made.rule_counts), examples, census
    )


def try_on_held_out(step: Step, folder: Path, adapted: WithVariants, search: Search) -> HeldOut:
    weights = search.tuned.weights
    sample = thinned(step.corpus.held_out()[1], search.settings.tuning_utterances)
    _, words_with = word_search(step, folder, adapted, search).trial(sample, weights)
    said = words_with(weights)
    return HeldOut(errors_in(sample, said).accuracy, write_names(folder / "hyp.mlf", said))


def measure(step: Step, folder: Path, adapted: WithVariants, search: Search) -> Measured:
    """Decode the test set into `folder`, and measure the language model on its transcripts."""
    originals = read_originals(adapted.originals)
    found = word_search(step, folder, adapted, search).test(search.tuned.weights)
    decoded = read_words(folder / "decoded.mlf") if originals else {}
    used = sum(word in originals for said in decoded.values() for word in said)
    if search.lm not in ("bigram", "trigram"):
        return Measured(found, used, None, [])
    model = read_arpa(folder / f"{search.lm}.arpa")
    score = score_original_text(model, [u.words for u in step.corpus.test], originals)
    return Measured(found, used, score.perplexity, [len(table) for table in model.tables])


def word_search(step: Step, folder: Path, adapted: WithVariants, search: Search) -> WordSearch:
    text, undo = read_sentences(adapted.text, ids=False).text, read_originals(adapted.originals)
    return WordSearch(step, folder, adapted.system, search.lm, search.settings, text, undo)
