"""The commands that edit models, tie their parts and change their mixtures."""

from collections.abc import Iterator, Sequence

import numpy as np

from htkpy.data.definitions import Reference
from htkpy.data.signals import ParameterKind
from htkpy.errors import HtkpyError, naming
from htkpy.formats.htk.dictionary import write_model_list
from htkpy.formats.htk.model_reader import read_model_file
from htkpy.hmm import editing, joining, mixtures, tying
from htkpy.hmm.assembly import assemble_models
from htkpy.hmm.definition_pools import floor_name
from htkpy.hmm.parts import Hmm, Mixture, Part, distinct
from htkpy.tools.hhed.script import ItemList
from htkpy.tools.hhed.session import Session


def add_transition(
    session: Session, source: int, target: int, probability: float, item_list: ItemList
) -> None:
    count = editing.set_transition(session.select(item_list), source, target, probability)
    session.trace(f" AT: {count} transP matrices adjusted")


def remove_transition(session: Session, source: int, target: int, item_list: ItemList) -> None:
    count = editing.set_transition(session.select(item_list), source, target, 0.0)
    session.trace(f" RT: {count} transP matrices adjusted")


def clone(session: Session, path: str) -> None:
    model_list = session.model_list(path)
    with naming(path):
        editing.clone(session.models, model_list)


def make_triphones(session: Session, path: str, new_list: str | None) -> None:
    editing.join_biphones(session.models, list(session.model_list(path)))
    if new_list is not None:
        _save_list(session, new_list)


def duplicate(session: Session, macro_types: str, suffixes: Sequence[str]) -> None:
    editing.duplicate(session.models, macro_types, suffixes)


def compact(session: Session, path: str) -> None:
    models = session.models
    tying.compact(models)
    _save_list(session, path)
    session.trace(f" CO: HMMs {len(models.logical)} Logical {len(models.hmms)} Physical")


def _save_list(session: Session, path: str) -> None:
    names = session.models.model_list
    session.write_later(path, lambda target: write_model_list(target, names, session.call.style))


def tie(session: Session, name: str, item_list: ItemList) -> None:
    if not (items := session.select(item_list)):
        return
    if item_list[0].type != "p":
        tying.tie(session.models, items, item_list[0].type, name)
    elif session.join is None:
        raise HtkpyError("tying mixtures needs the size of their codebook. Set it first with JO.")
    else:
        joining.join_mixtures(session.models, [item.part for item in items], name, *session.join)


def untie(session: Session, item_list: ItemList) -> None:
    items = [item for item in session.select(item_list) if item.part.macro is not None]
    tying.untie(session.models, items, item_list[0].type)
    session.trace(f" UT: Untied {len(items)} ~{item_list[0].type} structures")


def make_macros(session: Session, prefix: str, item_list: ItemList) -> None:
    items, item_type = session.select(item_list), item_list[0].type
    count = tying.make_macros(session.models, items, item_type, prefix)
    session.trace(f" MM: Made {count} ~{item_type} macros for {len(items)} items")


def mix_up(session: Session, relative: str, count: int, item_list: ItemList) -> None:
    chosen = _mixtures(session, item_list)
    sizes = [count + mixtures.live_components(mixture) if relative else count for mixture in chosen]
    before = _gaussians(chosen)
    for mixture, size in zip(chosen, sizes, strict=True):
        _split(session, mixture, size)
    session.trace(f" MU: Number of mixes increased from {before} to {_gaussians(chosen)}")


def mix_down(session: Session, count: int, item_list: ItemList) -> None:
    chosen = _mixtures(session, item_list)
    before = _gaussians(chosen)
    for mixture in chosen:
        mixtures.merge_components(mixture, count)
    session.trace(f"MD: Number of mixes decreased from {before} to {_gaussians(chosen)}")


def size_by_power(session: Session, average: float, power: float, rounds: int | None) -> None:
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


def floor_by_average(session: Session, scale: float) -> None:
    session.need_occupancies()
    floor = scale * editing.average_variance(session.models)
    editing.set_variance_floor(session.models, floor, apply=_applies_floor(session))


def floor_from_file(session: Session, path: str) -> None:
    bodies = {Reference(*macro[:2]): macro.body for macro in read_model_file(path).macros}
    streams = session.models.columns
    floor = np.zeros(sum(map(len, streams)), np.float32)
    with naming(path):
        for stream, columns in enumerate(streams):
            if not isinstance(values := bodies.get(floor_name(stream)), np.ndarray):
                raise HtkpyError(f'has no ~v "{floor_name(stream).name}"')
            if len(values) != len(columns):
                sizes = f"{len(values)} values, and the models have {len(columns)}"
                raise HtkpyError(f"has a vector of {sizes}")
            floor[list(columns)] = values
        editing.set_variance_floor(session.models, floor, apply=_applies_floor(session))


def _applies_floor(session: Session) -> bool:
    return session.call.config.flag("APPLYVFLOOR", True)


def remove_mean(session: Session, path: str) -> None:
    other = assemble_models({path: read_model_file(path)})
    state, count = next(iter(other.models.values())).states[0], other.stream_count
    with naming(path):
        if other.codebooks:
            raise HtkpyError("has tied mixtures or is discrete, so its state has no first mean")
        firsts = other.state_offsets[state * count :][:count]
        editing.subtract_mean(session.models, other.component_means[firsts].sum(axis=0))


def rename(session: Session, name: str | None) -> None:
    session.models.set_id = name or session.models.set_id or "Standard"


def set_kind(session: Session, kind: str) -> None:
    session.models.kind = ParameterKind.parse(kind)


def set_trace(session: Session, flags: int) -> None:
    session.block_trace = flags


def show(session: Session) -> None:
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
