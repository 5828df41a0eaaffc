import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from htkpy.errors import HtkpyError, counted, naming, some_of

if TYPE_CHECKING:
    from htkpy.data.dictionary import Dictionary
    from htkpy.system.spelling import Spelling

app = typer.Typer()


@app.command()
def g2p(
    dictionary: Annotated[str, typer.Argument(help="A dictionary, a spelling table or a system.")],
    words: Annotated[list[str], typer.Argument(help="A file of words, or the words themselves.")],
    count: Annotated[int, typer.Option(min=1, max=100, help="Guesses for each word.")] = 1,
    only_new: Annotated[
        bool, typer.Option("--only-new", help="Leave out the words that the dictionary has.")
    ] = False,
    stress: Annotated[bool, typer.Option(help="Mark it on the vowels of `english`.")] = True,
) -> None:
    """Print dictionary lines for words, guessing from their spelling where the dictionary fails."""
    from htkpy.arabic.script import vowelled_forms
    from htkpy.data.words import canonical
    from htkpy.formats.htk.strings import NameStyle
    from htkpy.formats.sphinx.dictionary import variant_name
    from htkpy.formats.text import read_text
    from htkpy.lexicon.g2p import G2PModel, g2p_for
    from htkpy.lexicon.letters import SpellingTable
    from htkpy.system.spelling import spell_out

    if len(words) == 1 and (Path(words[0]).is_file() or "/" in words[0] or ".txt" in words[0]):
        words = read_text(words[0]).split()
    words = list(dict.fromkeys(map(canonical, " ".join(words).split())))
    known, kind, source, model = _read(dictionary, stress)
    vowelled = vowelled_forms([word for word in words if word not in known], known)
    failed, escaped = [], NameStyle(octal=False, quote="\\")
    for word in words:
        forms = [w for w in (word, word.upper(), word.lower()) if w in known][:1]
        variants = tuple(said for w in forms or vowelled.get(word, []) for said in known[w])
        if variants and only_new:
            continue
        if not variants:
            with naming(source):
                model = model or g2p_for(known, source)
            if isinstance(model, G2PModel):
                variants, lacking = model.pronounce(word, count), model.unknown_letters(word)
            else:
                variants = spell_out([word], model).get(word, ())
                lacking = model.passed_over(word) if isinstance(model, SpellingTable) else []
            if not variants:
                failed.append(f"'{word}' ({' '.join(lacking) or 'no letters'})")
            elif lacking:
                logging.getLogger("htkpy").warning("%s: passed over %s", word, " ".join(lacking))
        for number, variant in enumerate(variants):
            name = variant_name(word, number) if kind == "sphinx" else escaped(word)
            typer.echo(" ".join([name, *variant.phones]))
    if failed:
        raise HtkpyError(
            f"{source}: its words lack the letters of {counted(len(failed), 'word')}: "
            f"{some_of(failed, 10)}"
        )


def _read(name: str, stress: bool) -> "tuple[Dictionary, str, str, Spelling | None]":
    """The words, their dialect, their file, and what a system pronounces other words by."""
    from htkpy.formats.dictionaries import read_any_dictionary
    from htkpy.lexicon.silence import without_pauses
    from htkpy.system.english import ENGLISH, stressed_english
    from htkpy.system.manifest import find_manifest
    from htkpy.system.spelling import for_phones
    from htkpy.system.system import System

    if Path(name).is_dir():
        system = System.load(name)
        spelling = system.spelling and for_phones(system.spelling, system.phones)
        return without_pauses(system.lexicon), "htk", system.source, spelling
    if name == ENGLISH and not Path(name).is_file():
        if stress and (stressed := stressed_english()):
            return stressed.words, "sphinx", stressed.source, None
        name = find_manifest(name).dictionary
    return *read_any_dictionary(name), name, None
