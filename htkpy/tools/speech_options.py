"""The options that say how a tool reads speech files."""

from htkpy.features.coding.loader import SpeechLoader
from htkpy.tools.call import Call
from htkpy.tools.options import Option

SOURCE_FORMAT = Option("F", "s", "Set the format of the speech files")


def loader_for(call: Call, channel: str = "HPARM") -> SpeechLoader:
    """`channel` is HPARM1 or HPARM2 for the two sides of single-pass retraining."""
    return SpeechLoader.from_config(call.config, call.options.text("F", None), channel)
