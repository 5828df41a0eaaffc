from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from htkpy.cli.options import Tiers
from htkpy.errors import counted

app = typer.Typer(name="corpus", help="Make and inspect corpora.", no_args_is_help=True)


@app.command()
def demo(
    out: Annotated[Path, typer.Argument(metavar="FOLDER", help="A new or empty folder.")],
) -> None:
    """Write the demo corpus: synthetic Arabic speech in the SphinxTrain layout."""
    from htkpy.corpus.demo import write_demo_corpus

    write_demo_corpus(out)
    typer.echo(f"Wrote a corpus of synthetic speech to {out}")


@app.command()
def check(
    folder: Annotated[Path, typer.Argument(help="A corpus in any of the three layouts.")],
    dictionary: Annotated[
        Path | None, typer.Option(help="Check against this one.", show_default="the corpus's")
    ] = None,
    model_list: Annotated[
        Path | None, typer.Option(help="The phones that have models.", show_default="etc/*.phone")
    ] = None,
    system: Annotated[
        str | None, typer.Option(help="Check against a system, as `htkpy align` takes it.")
    ] = None,
    tier: Tiers = None,
) -> None:
    """List every problem of a corpus. The exit status is 1 if there are any."""
    from htkpy.corpus.checks import check_corpus
    from htkpy.corpus.corpus import speakers_of, vocabulary_of
    from htkpy.formats.dictionaries import read_any_dictionary
    from htkpy.formats.htk.dictionary import read_word_list

    check = partial(check_corpus, folder, tiers=tier or ())
    if system:
        from htkpy.decode.graph.contexts import ContextExpander
        from htkpy.system.system import System

        loaded = System.load(system, dictionary=dictionary, model_list=model_list)
        by_name = loaded.decoder.expander
        expander = by_name if isinstance(by_name, ContextExpander) else None
        corpus, problems = check(loaded.lexicon, loaded.phones, expander)
    else:
        words = read_any_dictionary(dictionary)[0] if dictionary else None
        corpus, problems = check(words, read_word_list(model_list) if model_list else None)
    everyone = corpus.utterances
    sizes = len(everyone), len(speakers_of(everyone)), len(vocabulary_of(everyone))
    facts = ", ".join(map(counted, sizes, ("utterance", "speaker", "distinct word")))
    typer.echo(f"{corpus.name}: {corpus.layout} layout, {facts}")
    if corpus.dictionary is None:
        typer.echo("There is no dictionary, so words and phones were not checked.")
    for kind in dict.fromkeys(problem.kind for problem in problems):
        messages = [f"  {problem.message}" for problem in problems if problem.kind == kind]
        typer.echo("\n".join([f"\n{kind.capitalize()} ({len(messages):,})", *messages]))
    typer.echo(f"\n{counted(len(problems), 'problem')}" if problems else "No problems found.")
    raise typer.Exit(bool(problems))
