"""The commands that edit models, tie their parts, and change their mixtures or their kind."""

from collections.abc import Iterator, Sequence

import numpy as np

from htkpy._types import Floats
from htkpy.data.definitions import Reference
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError, naming
from htkpy.features.streams import stream_columns
from htkpy.formats.htk.dictionary import write_model_list
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.hmm import editing, mixtures, tying
from htkpy.hmm.assembly import assemble_models
from htkpy.hmm.disassembly import MIN_WEIGHT, floor_name
from htkpy.hmm.parts import Hmm, Mixture, Part, distinct
from htkpy.hmm.stated_transforms import input_transform_in, projection_of
from htkpy.tools.hhed.script import (
    ItemList,
    command,
    file_name,
    integer,
    items_of,
    listed,
    macro_name,
    optional,
    real,
)
from htkpy.tools.hhed.session import Session

_STATE = integer("a state", 1)
_GAUSSIANS = integer("a number of Gaussians", 1, 10_000)
_STREAMS = integer("a number of streams", 1, 100)
_WIDTH = integer("a width", 1, 10_000)


@command("AT i j p items", _STATE, _STATE, real("a probability", 0, 1), items_of("t"))
def add_transition(
    session: Session, source: int, target: int, probability: float, item_list: ItemList
) -> None:
    """Set the transition from state i to state j to p."""
    count = editing.set_transition(session.select(item_list), source, target, probability)
    session.trace(f" AT: {count} transP matrices adjusted")


@command("RT i j items", _STATE, _STATE, items_of("t"))
def remove_transition(session: Session, source: int, target: int, item_list: ItemList) -> None:
    """Remove the transition from state i to state j."""
    count = editing.set_transition(session.select(item_list), source, target, 0.0)
    session.trace(f" RT: {count} transP matrices adjusted")


@command("CL list", file_name)
def clone(session: Session, path: str) -> None:
    """Clone the models to those of the list."""
    model_list = session.model_list(path)
    with naming(path):
        editing.clone(session.models, model_list)


@command("MT list [new]", file_name, optional(file_name))
def make_triphones(session: Session, path: str, new_list: str | None) -> None:
    """Make triphones from biphones."""
    editing.join_biphones(session.models, list(session.model_list(path)))
    if new_list is not None:
        _save_list(session, new_list)


@command("DP types n id...", macro_name, listed(integer("a number of copies", 1, 1000), macro_name))
def duplicate(session: Session, macro_types: str, suffixes: Sequence[str]) -> None:
    """Add n copies of the set, with their own macros of these types."""
    editing.duplicate(session.models, macro_types, suffixes)


@command("CO list", file_name)
def compact(session: Session, path: str) -> None:
    """Merge identical models and write their list."""
    models = session.models
    tying.compact(models)
    _save_list(session, path)
    session.trace(f" CO: HMMs {len(models.logical)} Logical {len(models.hmms)} Physical")


def _save_list(session: Session, path: str) -> None:
    names = session.models.model_list
    session.write_later(path, lambda target: write_model_list(target, names, session.call.style))


@command("TI name items", macro_name, items_of("sthpmuvw"))
def tie(session: Session, name: str, item_list: ItemList) -> None:
    """Tie the items."""
    if not (items := session.select(item_list)):
        return
    if item_list[0].type != "p":
        tying.tie(session.models, items, item_list[0].type, name)
    elif session.join is None:
        raise HtkpyError("tying mixtures needs the size of their codebook. Set it first with JO.")
    else:
        mixtures.join_mixtures(session.models, [item.part for item in items], name, *session.join)


@command("UT items", items_of("stmuv"))
def untie(session: Session, item_list: ItemList) -> None:
    """Untie the items."""
    items = [item for item in session.select(item_list) if item.part.macro is not None]
    tying.untie(session.models, items, item_list[0].type)
    session.trace(f" UT: Untied {len(items)} ~{item_list[0].type} structures")


@command("MM prefix items", macro_name, items_of("stmuv"))
def make_macros(session: Session, prefix: str, item_list: ItemList) -> None:
    """Make each item a macro."""
    items, item_type = session.select(item_list), item_list[0].type
    count = tying.make_macros(session.models, items, item_type, prefix)
    session.trace(f" MM: Made {count} ~{item_type} macros for {len(items)} items")


@command("MU [+]n items", lambda scanner: scanner.accept(r"\+"), _GAUSSIANS, items_of("p"))
def mix_up(session: Session, relative: str, count: int, item_list: ItemList) -> None:
    """Split Gaussians up to n, or by n."""
    chosen = _mixtures(session, item_list)
    sizes = [count + mixtures.live_components(mixture) if relative else count for mixture in chosen]
    before = _gaussians(chosen)
    for mixture, size in zip(chosen, sizes, strict=True):
        _split(session, mixture, size)
    session.trace(f" MU: Number of mixes increased from {before} to {_gaussians(chosen)}")


@command("MD n items", _GAUSSIANS, items_of("p"))
def mix_down(session: Session, count: int, item_list: ItemList) -> None:
    """Merge Gaussians down to n."""
    chosen = _mixtures(session, item_list)
    before = _gaussians(chosen)
    for mixture in chosen:
        mixtures.merge_components(mixture, count)
    session.trace(f"MD: Number of mixes decreased from {before} to {_gaussians(chosen)}")


@command(
    "PS n power [rounds]",
    real("an average", 1, 10_000),
    real("a power", 0, 2),
    optional(integer("rounds", 1)),
)
def size_by_power(session: Session, average: float, power: float, rounds: int | None) -> None:
    """Give states Gaussians by a power of their occupancy, n on average."""
    session.need_occupancies()
    mixtures.need_own_gaussians(session.models)
    states, before = session.models.states, _gaussians(session.models.mixtures)
    sizes = mixtures.sizes_by_occupancy(states, average, power, rounds or 1)
    for state, size in zip(states, sizes.tolist(), strict=True):
        for mixture in state.mixtures:
            mixtures.merge_components(mixture, size)
            _split(session, mixture, size)
    session.trace(f"Initial {before} mixes, final {sizes.sum()} mixes, avg {sizes.mean():f}/state")


def _mixtures(session: Session, item_list: ItemList) -> list[Mixture]:
    mixtures.need_own_gaussians(session.models)
    return distinct(item.part for item in session.select(item_list))


def _split(session: Session, mixture: Mixture, size: int) -> None:
    if session.narrow_limit is None:
        session.narrow_limit = mixtures.narrow_limit(session.models)
    mixtures.split_components(mixture, size, session.narrow_limit)


def _gaussians(chosen: Sequence[Mixture]) -> int:
    return sum(map(mixtures.live_components, chosen))


@command("FA scale", real("a scale", 0, 100))
def floor_by_average(session: Session, scale: float) -> None:
    """Floor the variances at a share of their average."""
    session.need_occupancies()
    _set_floor(session, scale * editing.average_variance(session.models))


@command("FV file", file_name)
def floor_from_file(session: Session, path: str) -> None:
    """Floor the variances as in a file."""
    bodies = {Reference(*macro[:2]): macro.body for macro in read_model_file(path).macros}
    floor = np.zeros(session.models.vector_size, np.float32)
    with naming(path):
        for stream, columns in enumerate(session.models.columns):
            if not isinstance(values := bodies.get(floor_name(stream)), np.ndarray):
                raise HtkpyError(f'has no ~v "{floor_name(stream).name}"')
            if len(values) != len(columns):
                sizes = f"{len(values)} values, and the models have {len(columns)}"
                raise HtkpyError(f"has a vector of {sizes}")
            floor[list(columns)] = values
    _set_floor(session, floor)


def _set_floor(session: Session, floor: Floats) -> None:
    applied = session.call.config.flag("APPLYVFLOOR", True)
    editing.set_variance_floor(session.models, floor, apply=applied)


@command("RM file", file_name)
def remove_mean(session: Session, path: str) -> None:
    """Subtract a model's first mean from all means."""
    other = assemble_models({path: read_model_file(path)})
    state, count = next(iter(other.models.values())).states[0], other.stream_count
    with naming(path):
        if other.codebooks:
            raise HtkpyError("has tied mixtures or is discrete, so its state has no first mean")
        firsts = other.state_offsets[state * count :][:count]
        editing.subtract_mean(session.models, other.component_means[firsts].sum(axis=0))


@command("RN name", optional(macro_name))
def rename(session: Session, name: str | None) -> None:
    """Name the set."""
    session.models.set_id = name or session.models.set_id or "Standard"


@command("SK kind", macro_name)
def set_kind(session: Session, kind: str) -> None:
    """Set the parameter kind."""
    session.models.kind = ParameterKind.parse(kind)


@command("TR flags", integer("trace flags", 0))
def set_trace(session: Session, flags: int) -> None:
    """Set the trace flags."""
    session.block_trace = flags


@command("SH")
def show(session: Session) -> None:
    """Show what is tied."""
    session.call.print("\nSummary of Current HMM Set")
    for number, hmm in enumerate(session.models.hmms, 1):
        session.call.print("\n".join([f"{number}.Name: {hmm.name}", *_macros_of(hmm)]))
    session.call.print("------------")


def _macros_of(hmm: Hmm) -> Iterator[str]:
    def tags(**parts: Part) -> str:
        return "".join(f" ~{key}:{part.macro}" for key, part in parts.items() if part.macro)

    if hmm.transitions.macro:
        yield f"   TransP: {tags(t=hmm.transitions)}"
    for number, state in enumerate(hmm.states, 2):
        streams = [
            [tags(m=g, u=g.mean, v=g.variance) for g in mixture.gaussians]
            for mixture in state.mixtures
        ]
        if state.macro or any(map(any, streams)):
            yield f"  State {number}: {tags(s=state)}"
        for stream, named in enumerate(streams, 1):
            if any(named):
                yield f"    Stream {stream}: "
                yield from (f"      Mix {at}: {tag}" for at, tag in enumerate(named, 1) if tag)


@command("SS n", _STREAMS)
def split_streams(session: Session, count: int) -> None:
    """Split into n standard streams."""
    kind, size = session.models.kind, session.models.vector_size
    if count == 2 and kind.has("D") and not kind.has("A"):  # here HTK sets no energies apart
        split_as(session, [size // 2, size - size // 2])
    else:
        split_as(session, [len(columns) for columns in stream_columns(kind, size, count)])


@command("SU n width...", listed(_STREAMS, _WIDTH))
def split_as(session: Session, widths: Sequence[int]) -> None:
    """Split into n streams of these widths."""
    editing.split_streams(session.models, widths)


@command("SW s n", integer("a stream", 1), _WIDTH)
def set_width(session: Session, stream: int, width: int) -> None:
    """Set the width of stream s."""
    editing.resize_stream(session.models, stream - 1, width)


@command("FC")
def make_full(session: Session) -> None:
    """Make the covariances full."""
    mixtures.need_gaussians(session.models)
    session.models.full = True


@command("JO size floor", _GAUSSIANS, real("a weight in units of 0.00001", 0, 100_000))
def set_join(session: Session, size: int, floor: float) -> None:
    """Set the size of the codebook that TI makes of mixtures, and the least weight."""
    if size * floor * MIN_WEIGHT > 1:
        raise HtkpyError(f"{size} weights cannot each be at least {floor * MIN_WEIGHT:g}")
    session.join = size, floor * MIN_WEIGHT


@command("HK TIEDHS", macro_name)
def set_set_kind(session: Session, kind: str) -> None:
    """Make the set one of tied mixtures."""
    if kind.upper() != "TIEDHS":
        raise HtkpyError(f"as in HTK, a set can be converted only to TIEDHS, not to {kind}")
    mixtures.make_tied(session.models, session.call.config.text("TIEDMIXNAME", "TM"))


@command("XF file", file_name)
def set_input_transform(session: Session, path: str) -> None:
    """Set the input transform."""
    with naming(path):
        transform = input_transform_in(read_model_file(session.readable(path)))
        matrix = projection_of(transform, session.models.kind)
    if len(matrix) != (size := session.models.vector_size):
        session.warn(f"{path} gives {len(matrix)} values a frame, and the models have {size}")
    editing.set_input_transform(session.models, transform, matrix)


@command("PR")
def project(session: Session) -> None:
    """Drop HLDA's nuisance dimensions, with an input transform."""
    editing.project(session.models)
