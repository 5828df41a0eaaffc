"""HHEd: edits, ties and clusters a model set by a script."""

from htkpy.tools.hhed.tool import TOOL

__all__ = ["TOOL"]
