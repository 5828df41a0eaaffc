from pathlib import Path
from typing import Annotated

import typer

from htkpy.errors import counted, naming, some_of

app = typer.Typer(
    name="dtw", help="Recognise your own isolated words by template matching.", no_args_is_help=True
)

_Recordings = Annotated[list[Path], typer.Argument(help="Audio files, or folders of them.")]


@app.command()
def enroll(
    recordings: _Recordings,
    out: Annotated[
        Path | None, typer.Option(help="The templates to write.", show_default="templates.json")
    ] = None,
    word_folders: Annotated[
        bool, typer.Option("--word-folders", help="Name each word after its file's folder.")
    ] = False,
    codewords: Annotated[int, typer.Option(min=1, help="The size of the codebook.")] = 128,
) -> None:
    """Make a template of each recording. yes_1.wav and yes_2.wav are takes of the word 'yes'."""
    from htkpy.corpus.recordings import find_audio, word_of
    from htkpy.data.vq import WordAnalysis
    from htkpy.formats.audio import read_audio
    from htkpy.formats.json_models import write_word_templates
    from htkpy.formats.outputs import protecting
    from htkpy.units.dtw.word_templates import enroll_words, word_frames

    takes, analysis = [], WordAnalysis.recommended()
    for path in find_audio(recordings):
        audio = read_audio(path)
        with naming(path):
            takes.append((word_of(path, from_folder=word_folders), word_frames(audio, analysis)))
    target = out or Path("templates.json")
    with protecting() as outputs:
        if out is None:
            outputs.choose(target, None)
        write_word_templates(target, templates := enroll_words(takes, codewords, analysis))
    words = dict.fromkeys(templates.words)
    typer.echo(
        f"Wrote {counted(len(takes), 'take')} of {counted(len(words), 'word')} to {target}: "
        f"{some_of(words, 8)}"
    )


@app.command()
def match(
    templates: Annotated[Path, typer.Argument(help="The file that `enroll` wrote.")],
    recordings: _Recordings,
    slope: Annotated[int, typer.Option(min=0, max=1, help="The slope constraint.")] = 1,
    best: Annotated[int, typer.Option(min=1, help="How many words to list for each.")] = 1,
) -> None:
    """Print each recording's name, its nearest word and the distance, separated by tabs."""
    import logging

    from htkpy.corpus.recordings import find_audio
    from htkpy.data.words import as_typed
    from htkpy.formats.audio import read_audio
    from htkpy.formats.json_models import read_word_templates
    from htkpy.units.dtw.word_templates import match_word, word_frames

    enrolled = read_word_templates(templates)
    for path in find_audio(recordings):
        audio = read_audio(path)
        with naming(path):
            matches = match_word(word_frames(audio, enrolled.analysis), enrolled, slope)
        if not matches:
            logging.getLogger("htkpy").warning(
                "%s: is over twice as long or short as every template. Try --slope 0.", path
            )
        fields = (f"\t{as_typed(found.word)}\t{found.distance:.2f}" for found in matches[:best])
        typer.echo(f"{path}{''.join(fields)}")
