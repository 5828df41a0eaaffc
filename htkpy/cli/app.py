"""The whole command line as one typer application, for programs that inspect it."""

from htkpy.cli.commands import gather

app = gather()
