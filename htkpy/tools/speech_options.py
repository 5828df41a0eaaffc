"""How a tool reads speech files, by its options and its configuration."""

from htkpy.data.vq import VQTable
from htkpy.errors import HtkpyError
from htkpy.features.coding.loader import SpeechLoader
from htkpy.formats.htk.config import Config
from htkpy.formats.htk.vq import read_vq_table
from htkpy.tools.call import Call
from htkpy.tools.options import Option

SOURCE_FORMAT = Option("F", "s", "Set the format of the speech files")


def loader_for(call: Call, channel: str = "HPARM") -> SpeechLoader:
    """`channel` is HPARM1 or HPARM2 for the two sides of single-pass retraining."""
    return SpeechLoader.from_config(call.config, call.options.text("F", None), channel)


def vq_table_of(config: Config, wanted_by: str) -> VQTable:
    if not (path := config.scope("HPARM").text("VQTABLE", None)):
        raise HtkpyError(f"{wanted_by} needs a VQTABLE in the configuration")
    return read_vq_table(path)
