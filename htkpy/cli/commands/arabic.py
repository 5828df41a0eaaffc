from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer

from htkpy import arabic, formats
from htkpy.cli.options import Ids, TextFile
from htkpy.errors import HtkpyError, counted

app = typer.Typer(name="arabic", help="Arabic spelling and pronunciation.", no_args_is_help=True)

_Source = Annotated[Path, typer.Argument(help="A text file.")]
_Target = Annotated[Path | None, typer.Argument(help="A file to write.", show_default="print it")]
_Gemination = Annotated[
    bool, typer.Option("--gemination", help="Make a consonant with shadda two phones.")
]


@app.command()
def normalise(
    source: _Source,
    target: _Target = None,
    diacritics: Annotated[bool, typer.Option(help="Keep short vowels and other marks.")] = True,
    fold: Annotated[
        bool, typer.Option("--fold", help="Also merge the alifs, ى with ي, and ة with ه.")
    ] = False,
) -> None:
    """Write each letter and mark in one way."""
    _filter(source, target, partial(arabic.normalise, diacritics=diacritics, fold=fold))


@app.command()
def buckwalter(
    source: _Source,
    target: _Target = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="Go back to Arabic.")] = False,
    safe: Annotated[
        bool, typer.Option("--safe", help="Use letters for the signs that HTK interprets.")
    ] = False,
    transcripts: Annotated[
        bool, typer.Option("--transcripts", help="Leave ids and sentence marks as they are.")
    ] = False,
) -> None:
    """Romanise a text, or turn it back, without loss."""
    convert = partial(arabic.from_buckwalter if reverse else arabic.to_buckwalter, safe=safe)
    if not transcripts:
        return _filter(source, target, convert)
    if target is None:
        raise HtkpyError("--transcripts needs a file to write")
    file = formats.read_sentences(source)
    return formats.write_sentences(
        target, file.reworded(map(convert, words) for words in file.text)
    )


@app.command()
def dictionary(
    text: TextFile,
    target: Annotated[Path, typer.Argument(help="The dictionary to write.")],
    kind: Annotated[
        Literal["htk", "sphinx"] | None,
        typer.Option("--format", help="Its format.", show_default="sphinx for .dic, else htk"),
    ] = None,
    gemination: _Gemination = False,
    ids: Ids = None,
) -> None:
    """Make a pronunciation dictionary of a diacritized text or word list."""
    from htkpy.formats.dictionaries import format_by_name, write_any_dictionary

    words = {word for sentence in formats.read_sentences(text, ids=ids).text for word in sentence}
    # Fillers, such as <sil> and ++UM++, have a dictionary of their own.
    words = {word for word in words if word[0] + word[-1] not in ("<>", "++")}
    if not (made := arabic.arabic_dictionary(words, gemination=gemination)):
        raise HtkpyError(f"{text}: has no words")
    write_any_dictionary(target, made, kind or format_by_name(target))
    pronunciations = counted(sum(map(len, made.values())), "pronunciation")
    typer.echo(f"Wrote {pronunciations} of {counted(len(made), 'word')} to {target}")


@app.command()
def pronounce(
    words: Annotated[list[str], typer.Argument(help="Diacritized words.")],
    gemination: _Gemination = False,
) -> None:
    """Show how words are said, as phones and in IPA."""
    from htkpy.data.words import canonical

    given = [canonical(word) for word in " ".join(words).split()]
    made = arabic.arabic_dictionary(given, gemination=gemination)
    known = arabic.ARABIC_PHONES
    for word in given:
        for phones, *_ in made[word]:
            ipa = "".join(known[p].ipa if p in known else p for p in phones)
            typer.echo(f"{word}\t{' '.join(phones)}\t{ipa}")


@app.command()
def spell(phones: Annotated[list[str], typer.Argument(help="The phones of one word.")]) -> None:
    """Spell a sequence of phones as a diacritized word."""
    typer.echo(arabic.spell(" ".join(phones).upper().split()))


@app.command()
def phones(
    arpabet: Annotated[bool, typer.Option("--arpabet", help="Show ARPAbet instead.")] = False,
) -> None:
    """List the phone set, with IPA and articulatory classes."""
    known = arabic.ARPABET_PHONES if arpabet else arabic.ARABIC_PHONES
    for name, (ipa, classes) in known.items():
        typer.echo(f"{name}\t{ipa}\t{' '.join(sorted(classes))}")


@app.command()
def questions(
    phone_list: Annotated[
        Path | None,
        typer.Argument(help="Arabic or ARPAbet phones, one a line.", show_default="the Arabic set"),
    ] = None,
) -> None:
    """Print HHEd's QS commands for tree-based tying."""
    names = formats.read_word_list(phone_list) if phone_list else [*arabic.ARABIC_PHONES, "sil"]
    if not (asked := arabic.phonetic_questions(names)):
        raise HtkpyError(
            f"{phone_list}: these phones are not all of the Arabic set or all of ARPAbet. "
            "`htkpy arabic phones` lists both."
        )
    for side, pattern in (("L", "{}-*"), ("R", "*+{}")):
        for name, members in asked.items():
            typer.echo(f'QS "{side}_{name}" {{ {",".join(map(pattern.format, members))} }}')


def _filter(source: Path, target: Path | None, convert: Callable[[str], str]) -> None:
    from htkpy.formats.text import read_text, write_text

    converted = convert(read_text(source))
    if target is None:
        typer.echo(converted, nl=False)
    else:
        write_text(target, converted)
