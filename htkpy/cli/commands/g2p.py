from pathlib import Path
from typing import Annotated

import typer

from htkpy.errors import HtkpyError, counted, naming, some_of

app = typer.Typer()


@app.command()
def g2p(
    dictionary: Annotated[str, typer.Argument(help="A dictionary to learn from, or `english`.")],
    words: Annotated[list[str], typer.Argument(help="A file of words, or the words themselves.")],
    count: Annotated[int, typer.Option(min=1, max=100, help="Guesses for each word.")] = 1,
    only_new: Annotated[
        bool, typer.Option("--only-new", help="Leave out the words that the dictionary has.")
    ] = False,
) -> None:
    """Print dictionary lines for words, guessing from their spelling where the dictionary fails."""
    from htkpy.data.words import canonical
    from htkpy.formats.dictionaries import read_any_dictionary
    from htkpy.formats.htk.strings import NameStyle
    from htkpy.formats.sphinx.dictionary import variant_name
    from htkpy.formats.text import read_text
    from htkpy.lexicon.spelling_cache import spelling_model_for
    from htkpy.system.english import ENGLISH
    from htkpy.system.manifest import find_manifest

    if len(words) == 1 and (Path(words[0]).is_file() or "/" in words[0] or ".txt" in words[0]):
        words = read_text(words[0]).split()
    if dictionary == ENGLISH and not Path(dictionary).is_file():
        dictionary = find_manifest(dictionary).dictionary
    known, kind = read_any_dictionary(dictionary)
    model, failed, escaped = None, [], NameStyle(octal=False, quote="\\")
    for word in dict.fromkeys(map(canonical, " ".join(words).split())):
        variants = next((known[w] for w in (word, word.upper(), word.lower()) if w in known), ())
        if variants and only_new:
            continue
        if not variants:
            with naming(dictionary):
                model = model or spelling_model_for(known, dictionary)
            if not (variants := model.pronounce(word, count)):
                failed.append(f"'{word}' ({' '.join(model.unknown_letters(word)) or 'no letters'})")
        for number, variant in enumerate(variants):
            name = variant_name(word, number) if kind == "sphinx" else escaped(word)
            typer.echo(" ".join([name, *variant.phones]))
    if failed:
        raise HtkpyError(
            f"{dictionary}: its words lack the letters of {counted(len(failed), 'word')}: "
            f"{some_of(failed, 10)}"
        )
