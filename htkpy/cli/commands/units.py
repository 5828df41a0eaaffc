from pathlib import Path
from typing import Annotated

import typer

from htkpy.cli.options import Jobs
from htkpy.errors import HtkpyError, counted

app = typer.Typer(name="units", help="Learn sub-word units from speech.", no_args_is_help=True)


@app.command()
def learn(
    corpus: Annotated[
        Path, typer.Argument(help="Audio with word transcripts, in any corpus layout.")
    ],
    out: Annotated[Path, typer.Option(help="The output folder.")] = Path("runs/units"),
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Such as inventory.sizes=60. Repeatable."),
    ] = None,
    jobs: Jobs = None,
) -> None:
    """Learn units, a dictionary and models. It needs no phone set and no alignments."""
    from htkpy.recipes.swu_recognition.standalone import learn_corpus_units
    from htkpy.system.training.settings import parse_change

    inventory = learn_corpus_units(corpus, out, dict(map(parse_change, changes or ())), jobs)
    typer.echo(
        f"\nLearned {counted(inventory.units, 'unit')}. "
        f"{counted(inventory.own_words, 'word')} had enough examples, and the rest follow spelling."
        f"\nThe dictionary and the models are in {out / 'system'}"
    )


@app.command()
def pronounce(
    system: Annotated[
        Path, typer.Argument(help="A system with learned units, or its units/lexicon.json.")
    ],
    words: Annotated[Path, typer.Argument(help="A list of words, one a line.")],
    target: Annotated[Path, typer.Argument(help="The HTK dictionary to write.")],
) -> None:
    """Give new words pronunciations in learned units."""
    from htkpy.formats.htk.dictionary import read_word_list, write_dictionary
    from htkpy.system.folder import read_spelling
    from htkpy.system.spelling import spell_out
    from htkpy.system.system import System

    path = system / "units/lexicon.json" if system.is_dir() else system
    if (spelling := read_spelling(path) if path.exists() else System.load(system).spelling) is None:
        raise HtkpyError(f"{system}: has no learned units. Use `htkpy g2p` on its dictionary.")
    write_dictionary(target, made := spell_out(read_word_list(words), spelling))
    typer.echo(f"Wrote {counted(len(made), 'word')} to {target}")
