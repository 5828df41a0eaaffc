"""Word networks as HBuild and HParse save them."""

import logging

from htkpy.data.lattice import Lattice
from htkpy.formats.htk.slf import write_lattice
from htkpy.tools.call import Call
from htkpy.tools.options import Option

BINARY_NETWORK = Option("b", "", "Ask for a binary network. It is written as text, with a warning")


def save_network(call: Call, path: str, network: Lattice) -> None:
    write_lattice(path, network, call.style)
    if "b" in call.options:
        logging.getLogger("htkpy").warning("-b is ignored: %s is text, which HTK reads too", path)
