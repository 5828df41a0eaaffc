"""Phone alignments from files of any format."""

from htkpy._types import StrPath
from htkpy.data.labels import Transcription
from htkpy.data.tiers import Tiers, is_timed
from htkpy.data.words import canonical
from htkpy.errors import FormatError, naming
from htkpy.formats.conversion import Conversion, load_labels
from htkpy.formats.label_sources import SphinxOptions


def read_alignments(path: StrPath, tier: str | None, frame_rate: float) -> list[Transcription]:
    """Each utterance's `tier`, or else its phones. Blank labels are left out."""
    how = Conversion(sphinx=SphinxOptions(frame_rate), keep_folders=True)
    alignments = []
    for name, labels in load_labels(path, how).items():
        if isinstance(labels, Transcription):
            if not is_timed(labels):
                raise FormatError(path, f"'{name}' has labels without times, so no lengths")
            labels = Tiers.from_transcription(labels)
        with naming(f"{path}: {name}"):
            chosen = labels[canonical(tier)] if tier else labels.tier_of("phone")
        if chosen and (kept := [x for x in chosen.transcription().labels if x.name.strip()]):
            alignments.append(Transcription(tuple(kept)))
    if not alignments:
        raise FormatError(path, "has no labels to count")
    return alignments
