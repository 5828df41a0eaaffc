"""The commands that change what kind of models a set has."""

from collections.abc import Sequence

from htkpy.errors import HtkpyError, naming
from htkpy.features.streams import stream_columns
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.hmm import joining, stream_editing
from htkpy.hmm.disassembly import MIN_WEIGHT
from htkpy.hmm.stated_transforms import input_transform_in, projection_of
from htkpy.tools.hhed.session import Session


def split_streams(session: Session, count: int) -> None:
    kind, size = session.models.kind, sum(map(len, session.models.columns))
    if count == 2 and kind.has("D") and not kind.has("A"):  # here HTK sets no energies apart
        split_as(session, [size // 2, size - size // 2])
    else:
        split_as(session, [len(columns) for columns in stream_columns(kind, size, count)])


def split_as(session: Session, widths: Sequence[int]) -> None:
    stream_editing.split_streams(session.models, widths)


def set_width(session: Session, stream: int, width: int) -> None:
    stream_editing.resize_stream(session.models, stream - 1, width)


def make_full(session: Session) -> None:
    if not session.models.gaussians:
        raise HtkpyError("is not for discrete models")
    session.models.full = True


def set_join(session: Session, size: int, floor: float) -> None:
    if size * floor * MIN_WEIGHT > 1:
        raise HtkpyError(f"{size} weights cannot each be at least {floor * MIN_WEIGHT:g}")
    session.join = size, floor * MIN_WEIGHT


def set_set_kind(session: Session, kind: str) -> None:
    if kind.upper() != "TIEDHS":
        raise HtkpyError(f"as in HTK, a set can be converted only to TIEDHS, not to {kind}")
    joining.make_tied(session.models, session.call.config.text("TIEDMIXNAME", "TM"))


def set_input_transform(session: Session, path: str) -> None:
    with naming(path):
        transform = input_transform_in(read_model_file(session.readable(path)))
        matrix = projection_of(transform, session.models.kind)
    if len(matrix) != (size := sum(map(len, session.models.columns))):
        session.warn(f"{path} gives {len(matrix)} values a frame, and the models have {size}")
    stream_editing.set_input_transform(session.models, transform, matrix)


def project(session: Session) -> None:
    stream_editing.project(session.models)
