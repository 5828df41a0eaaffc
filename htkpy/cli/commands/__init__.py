"""Each module here has a typer `app`: a group of commands if it has a name, else single ones.

A command imports what it needs when it runs, so that the others start quickly.
"""
