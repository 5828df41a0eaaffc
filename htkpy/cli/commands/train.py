"""`htkpy train`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from htkpy.cli.options import Device, Jobs, Scheduler, Texts, Tiers

app = typer.Typer()


@app.command()
def train(
    corpus: Annotated[
        Path, typer.Argument(help="Audio files with transcripts, or a Kaldi or SphinxTrain folder.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", help="The system's folder.")],
    dictionary: Annotated[
        list[Path] | None,
        typer.Option(
            help="Repeatable. A later one corrects an earlier.", show_default="the corpus's"
        ),
    ] = None,
    lm: Annotated[
        Path | None,
        typer.Option(help="An n-gram model.", show_default="a trigram of the transcripts"),
    ] = None,
    texts: Texts = None,
    vocabulary: Annotated[
        str | None,
        typer.Option(
            metavar="open|training",
            help="open also spells words that training never met.",
            show_default="the better on held-out speech",
        ),
    ] = None,
    tier: Tiers = None,
    units: Annotated[
        str | None,
        typer.Option(
            metavar="phones|letters|learned",
            help="What words are made of.",
            show_default="phones if there is a dictionary, else letters",
        ),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(
            help="A system, such as `english`, to align with first. It helps small corpora."
        ),
    ] = None,
    front_end: Annotated[
        str, typer.Option(metavar="htk|sphinx", help="sphinx makes a system for PocketSphinx too.")
    ] = "htk",
    discriminative: Annotated[
        bool,
        typer.Option(
            "--discriminative", help="End with boosted MMI: twice the time, for a small gain."
        ),
    ] = False,
    neural: Annotated[
        bool, typer.Option("--neural", help="Then train a network: fewer errors, for more time.")
    ] = False,
    encoder: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Train the network over a pretrained model, such as openai/whisper-small.",
        ),
    ] = None,
    fine_tune: Annotated[
        bool, typer.Option("--fine-tune", help="Train the encoder too, which needs a GPU.")
    ] = False,
    device: Device = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Such as adapted.states=4. Repeatable."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Train a system for `htkpy transcribe` and `htkpy align`. A killed run resumes."""
    from htkpy.system.training.pipeline import train_system
    from htkpy.system.training.settings import parse_change

    options: dict[str, Any] = {"lm": lm, "units": units, "jobs": jobs, "scheduler": scheduler}
    options |= {"front_end": front_end, "neural": neural, "encoder": encoder, "device": device}
    options |= {"texts": texts or (), "vocabulary": vocabulary, "tiers": tier or (), "start": start}
    asked = ["adapted.mmi_passes=4"] * discriminative + ["network.fine_tune=true"] * fine_tune
    settings = dict(map(parse_change, [*asked, *(changes or ())]))
    train_system(corpus, out, dictionaries=dictionary or (), settings=settings, **options)
