"""Neural acoustic models. No other package imports PyTorch or transformers.

devices    where a network runs, and at what precision
inputs     what a network is given of speech: a filter bank, or a pretrained encoder's frames
network    the time-delay network that scores senones
hybrid     that network as an acoustic model, and its file
training   how it learns from aligned speech
ctc        published CTC models as acoustic models
"""

from importlib.util import find_spec

from htkpy.errors import HtkpyError

if not (find_spec("torch") and find_spec("transformers")):
    raise HtkpyError("neural models need PyTorch. In htkpy's clone, run: pip install '.[neural]'")
