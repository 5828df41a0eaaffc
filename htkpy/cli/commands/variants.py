from pathlib import Path
from typing import Annotated

import typer

from htkpy import arabic, formats, variants
from htkpy.cli.options import Ids, TextFile
from htkpy.errors import HtkpyError, counted

app = typer.Typer(
    name="variants",
    help="Model pronunciation variation in a dictionary and a language model's text.",
    no_args_is_help=True,
)

_Dictionary = Annotated[Path, typer.Argument(help="An HTK or Sphinx dictionary.")]
_Out = Annotated[Path, typer.Argument(help="A folder for the new dictionary and transcripts.")]
_Target = Annotated[Path, typer.Argument(help="The file to write.")]
_PHONES = "A phone recogniser's output for the same utterances."
_MinLength = Annotated[
    int, typer.Option(min=1, help="The fewest characters of a word that varies.")
]
_Length = Annotated[int, typer.Option(min=2, help="The most characters of two small words.")]
_Gemination = Annotated[
    bool, typer.Option("--gemination", help="The dictionary has two phones for a shadda.")
]
_Tags = Annotated[
    Path | None,
    typer.Option(help="CoNLL-U, word/TAG text or a trained tagger.", show_default="built-in rules"),
]
_ADDING, _TAGGING = "Adding variants", "Tags and N-best lists"


@app.command(rich_help_panel=_ADDING)
def within_word(
    dictionary: _Dictionary,
    text: TextFile,
    phones: Annotated[Path, typer.Argument(help=_PHONES)],
    out: _Out,
    min_length: _MinLength = 12,
    dictionary_only: Annotated[
        bool, typer.Option("--dictionary-only", help="Add pronunciations and no new words.")
    ] = False,
    ids: Ids = None,
) -> None:
    """Add the ways in which long words were heard."""
    from htkpy.cli.variant_files import Task

    task = Task(dictionary, text, out, ids)
    found = variants.within_word_variants(task.dictionary, task.heard(phones), min_length)
    typer.echo(task.write_pronunciations(found) if dictionary_only else task.write(found))


@app.command(rich_help_panel=_ADDING)
def phonological_rules(
    dictionary: _Dictionary,
    text: TextFile,
    out: _Out,
    gemination: _Gemination = False,
    ids: Ids = None,
) -> None:
    """Merge Arabic words by Idgham and Iqlaab."""
    from htkpy.cli.variant_files import Task

    task = Task(dictionary, text, out, ids)
    found = variants.phonological_variants(task.dictionary, task.text, gemination=gemination)
    typer.echo(task.write(found))


@app.command(rich_help_panel=_ADDING)
def pos_merging(
    dictionary: _Dictionary,
    text: TextFile,
    out: _Out,
    adjectives: Annotated[bool, typer.Option(help="Merge a noun and its adjective.")] = True,
    prepositions: Annotated[bool, typer.Option(help="Merge a preposition and a word.")] = True,
    tags: _Tags = None,
    ids: Ids = None,
) -> None:
    """Merge Arabic words by their parts of speech."""
    from htkpy.cli.variant_files import Task
    from htkpy.variants.cross_word import TAG_PAIRS

    task = Task(dictionary, text, out, ids)
    pairs = [p for p, wanted in zip(TAG_PAIRS, (adjectives, prepositions), strict=True) if wanted]
    tagged = variants.read_tag_source(tags).tag(task.text)
    typer.echo(task.write(variants.tag_variants(task.dictionary, tagged, pairs)))


@app.command(rich_help_panel=_ADDING)
def small_words(
    dictionary: _Dictionary, text: TextFile, out: _Out, length: _Length = 10, ids: Ids = None
) -> None:
    """Merge short neighbouring words."""
    from htkpy.cli.variant_files import Task

    task = Task(dictionary, text, out, ids)
    typer.echo(task.write(variants.small_word_variants(task.dictionary, task.text, length)))


@app.command(rich_help_panel=_ADDING)
def combined(
    dictionary: _Dictionary,
    text: TextFile,
    out: _Out,
    phones: Annotated[Path | None, typer.Option(help=_PHONES)] = None,
    min_length: _MinLength = 12,
    length: _Length = 10,
    gemination: _Gemination = False,
    tags: _Tags = None,
    ids: Ids = None,
) -> None:
    """Merge nouns and adjectives, with the other cross-word methods or with --phones."""
    from htkpy.cli.variant_files import Task

    task = Task(dictionary, text, out, ids)
    tagged = variants.read_tag_source(tags).tag(task.text)
    found = variants.tag_variants(task.dictionary, tagged, ["noun-adjective"])
    if phones:
        found += variants.within_word_variants(task.dictionary, task.heard(phones), min_length)
    else:
        found += variants.phonological_variants(task.dictionary, task.text, gemination=gemination)
        found += variants.small_word_variants(task.dictionary, task.text, length)
    typer.echo(task.write(found))


@app.command(rich_help_panel=_ADDING)
def undo(
    table: Annotated[Path, typer.Argument(help="A variants.json.")],
    hypotheses: TextFile,
    target: _Target,
    ids: Ids = None,
) -> None:
    """Put the original words back into a decoder's output."""
    from htkpy.formats.sphinx.dictionary import base_word

    originals, file = variants.read_originals(table), formats.read_sentences(hypotheses, ids=ids)
    text = [[base_word(word) for word in words] for words in file.text]
    formats.write_sentences(
        target, file.reworded(variants.undo_variants(s, originals) for s in text)
    )
    used = sum(word in originals for words in text for word in words)
    typer.echo(f"Replaced {counted(used, 'word')}: {target}")


@app.command(rich_help_panel=_TAGGING)
def tag(text: TextFile, target: _Target, tags: _Tags = None, ids: Ids = None) -> None:
    """Tag Arabic sentences, as word/TAG."""
    sentences = formats.read_sentences(text, ids=ids).text
    formats.write_tagged(target, variants.read_tag_source(tags).tag(sentences))
    typer.echo(f"Wrote {counted(len(sentences), 'sentence')} to {target}")


@app.command(rich_help_panel=_TAGGING)
def train_tagger(
    tagged: Annotated[Path, typer.Argument(help="CoNLL-U, or word/TAG text.")],
    target: _Target,
    hold_out: Annotated[
        int | None, typer.Option(min=2, help="Keep every Nth sentence back, and measure on those.")
    ] = None,
) -> None:
    """Train a part-of-speech tagger."""
    train, test = formats.read_tagged(tagged), []
    if hold_out:
        if not (test := train[hold_out - 1 :: hold_out]):
            raise HtkpyError(f"{tagged}: has too few sentences to hold out one in {hold_out}")
        del train[hold_out - 1 :: hold_out]
    variants.write_tagger(target, tagger := arabic.train_tagger(train))
    typer.echo(f"Learned {len(tagger.tags)} tags from {counted(len(train), 'sentence')}: {target}")
    if test:
        typer.echo(f"Held out {counted(sum(map(len, test)), 'word')}")
        typer.echo(f"This tagger: {variants.tagging_accuracy(tagger, test):.1f}% right")
        if "NOUN" in tagger.tags:
            accuracy = variants.tagging_accuracy(arabic.tag_by_rule, test)
            typer.echo(f"The built-in rules: {accuracy:.1f}% right")


@app.command(rich_help_panel=_TAGGING)
def mine_rules(
    text: TextFile,
    target: _Target,
    count: Annotated[int, typer.Option(min=1, help="How many rules to keep.")] = 3000,
    tags: _Tags = None,
    ids: Ids = None,
) -> None:
    """Find the most accurate rules on the tags at fixed places in a sentence."""
    if not (sentences := formats.read_sentences(text, ids=ids).text):
        raise HtkpyError(f"{text}: has no sentences")
    tagged = variants.read_tag_source(tags).tag(sentences)
    rules = variants.mine_tag_rules([[tag for _, tag in sentence] for sentence in tagged], count)
    variants.write_tag_rules(target, rules)
    for rule in rules[:5]:
        typer.echo(f"{rule.accuracy:.5f}  {rule}")
    typer.echo(f"Wrote {counted(len(rules), 'rule')} to {target}")


@app.command(rich_help_panel=_TAGGING)
def nbest_rules(
    rules: Annotated[Path, typer.Argument(help="From mine-rules, with the same --tags.")],
    lists: Annotated[
        Path, typer.Argument(help="An MLF, lines of `id word word`, or a folder of .hyp files.")
    ],
    target: _Target,
    size: Annotated[int, typer.Option(min=1, help="Distinct hypotheses to consider.")] = 50,
    tags: _Tags = None,
) -> None:
    """Choose from each N-best list the hypothesis that matches most rules."""
    from htkpy.formats.nbest import read_nbest
    from htkpy.formats.text import write_lines

    mined, tagger = variants.read_tag_rules(rules), variants.read_tag_source(tags).tagger
    found = {name: variants.distinct_hypotheses(h)[:size] for name, h in read_nbest(lists).items()}
    chosen = dict(zip(found, variants.rescore_by_rules(found.values(), mined, tagger), strict=True))
    write_lines(target, (" ".join([name, *words]) for name, words in chosen.items()))
    changed = sum(chosen[name] not in found[name][:1] for name in found if found[name])
    typer.echo(f"Changed {changed:,} of {counted(len(found), 'utterance')}: {target}")
