"""RC: the regression class tree and its base classes, each in a file."""

from functools import partial

import numpy as np

from htkpy.data.definitions import BaseClasses, Macro, ModelFile, Reference, RegressionTree
from htkpy.errors import HtkpyError
from htkpy.formats.htk.model_writer import write_model_file
from htkpy.hmm.parts import Gaussian
from htkpy.hmm.regression_classes import grow_regression_tree
from htkpy.tools.call import derived_name
from htkpy.tools.hhed.script import ItemList
from htkpy.tools.hhed.session import Session


def build_regression_tree(
    session: Session, leaves: int, name: str, non_speech: ItemList | None
) -> None:
    session.need_occupancies()
    if len(session.models.columns) > 1 or not session.models.gaussians:
        raise HtkpyError("regression classes need Gaussians, in one stream")
    places, occupancies = _survey(session)
    apart: set[Gaussian] = set()
    if non_speech is not None:
        for item in session.select(non_speech):
            apart.update([item.part] if non_speech[0].type == "m" else item.part.gaussians)
    nodes, classes = grow_regression_tree(
        np.array(list(occupancies.values())),
        np.array([gaussian.mean.values for gaussian in places], np.float64),
        np.array([gaussian.variance.values for gaussian in places], np.float64),
        leaves,
        np.array([gaussian in apart for gaussian in places]),
    )
    if len(classes) < leaves:
        session.warn(f"the Gaussians divide into only {len(classes)} classes")
    texts, call = list(places.values()), session.call
    lists = tuple(f"{{{','.join(texts[index] for index in members)}}}" for members in classes)
    base = Reference("b", f"{name}.base")
    for macro in (
        Macro(*base, BaseClasses(lists, call.config.text("MMFIDMASK", "*"))),
        Macro("r", f"{name}.tree", RegressionTree(base, nodes)),
    ):
        path = derived_name(macro.name, call.options.text("M", None), None)
        write = partial(write_model_file, models=ModelFile((macro,)), style=call.style)
        session.write_later(path, write)
    session.saves_models = False


def _survey(session: Session) -> tuple[dict[Gaussian, str], dict[Gaussian, float]]:
    """An item that names each Gaussian, and its frames."""
    places: dict[Gaussian, str] = {}
    occupancies: dict[Gaussian, float] = {}
    models, seen = session.models, set()
    for hmm in models.hmms:
        name = (
            hmm.name if hmm.name in models.logical else models.names.names[models.aliases[hmm][0]]
        )
        shown = session.call.style(name, '"' if set(name) & set(".,(){}") else "")
        for number, state in enumerate(hmm.states, 2):
            if state not in seen:
                seen.add(state)
                for place, gaussian in enumerate(state.gaussians):
                    places.setdefault(gaussian, f"{shown}.state[{number}].mix[{place + 1}]")
                    frames = state.occupancy * state.mixtures[0].weights[place]
                    occupancies[gaussian] = occupancies.get(gaussian, 0.0) + frames
    return places, occupancies
