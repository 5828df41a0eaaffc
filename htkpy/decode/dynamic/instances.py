"""The models inside the beam, and the tokens in their states.

An instance is one branch of the tree in one state of the language model. In an ending it also
belongs to one word, so that no word is lost to the lattice by merging with another. Scores include
the instance's look-ahead, and are kept near zero so that float32 is enough.
"""

from typing import Any, NamedTuple

import numpy as np

from htkpy._runtime.jit import inlined, inner
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.hmm_set import Topologies
from htkpy.hmm.density import Scorer, emission

NONE = -1
MODEL = np.dtype(
    [
        ("first", "i4"),  # in `states`
        ("matrix", "i4"),  # in `log_transitions`
        ("size", "i2"),
        ("is_chain", "i2"),  # whether each state leads only to itself and the next
        ("tee", "f4"),  # the log probability of taking no frame
    ]
)
INSTANCE = np.dtype(
    [
        ("branch", "i4"),
        ("state", "i4"),
        ("word", "i4"),  # a rank in an ending, and elsewhere NONE
        ("bucket", "i4"),
        ("next", "i4"),  # in the bucket
        ("ahead", "f4"),
        ("score", "f4"),  # of the token that is about to enter
        ("trace", "i4"),
        ("best", "f4"),
        ("matrix", "i4"),
        ("size", "i2"),
        ("is_chain", "i2"),
    ]
)
TOKEN = np.dtype([("score", "f4"), ("trace", "i4"), ("senone", "i4")])
MOVE = np.dtype(
    [("where", "i4"), ("state", "i4"), ("word", "i4"), ("score", "f4"), ("trace", "i4")]
)
"""A token between models, without look-ahead: out of a branch, or on its way into a place."""
_NEVER = np.float32(-np.inf)


class Models(NamedTuple):
    records: Records
    """Of type MODEL."""
    states: Ints
    log_transitions: Floats


class Active(NamedTuple):
    instances: Records
    tokens: Records
    """(instances + 1, most states). The last row is for working in."""
    buckets: Ints
    """The first instance with each hash, or NONE. Their number is a power of two."""


def lay_out_models(topologies: Topologies) -> Models:
    offsets, states, matrices, steps = topologies
    records = np.zeros(len(matrices), MODEL)
    records["first"], records["matrix"], records["size"] = offsets[:-1], matrices, np.diff(offsets)
    records["tee"] = steps[matrices + records["size"] + 1]
    _, users, matrix_of = np.unique(matrices, return_index=True, return_inverse=True)
    chains = []
    for at, size in records[["matrix", "size"]][users].tolist():
        matrix = steps[at : at + (size + 2) ** 2].reshape(size + 2, -1)
        sources, targets = np.isfinite(matrix[:-1]).nonzero()
        chains.append(bool(((targets == sources) | (targets == sources + 1)).all()))
    records["is_chain"] = np.array(chains)[matrix_of]
    return Models(records, states, steps)


def new_active(room: int, models: Models) -> Active:
    tokens = np.empty((room + 1, models.records["size"].max()), TOKEN)
    return Active(np.empty(room, INSTANCE), tokens, np.full(room, NONE, np.int32))


@inlined
def enter(
    active: Active, count: int, models: Models, model: Any, branch: int, move: Any, ahead: Any
) -> int:
    """Offer a token to an instance, which may be new. Returns the number of instances."""
    state, word, score = move["state"], move["word"], move["score"] + ahead
    bucket = (branch * 0x9E3779B1 + state * 0x85EBCA77 + word * 0x27D4EB2F) >> 9
    bucket &= len(active.buckets) - 1
    at = active.buckets[bucket]
    while at != NONE:
        found = active.instances[at]
        if found["branch"] == branch and found["state"] == state and found["word"] == word:
            if score > found["score"]:
                found["score"], found["trace"] = score, move["trace"]
            return count
        at = found["next"]
    new = active.instances[count]
    new["branch"], new["state"], new["word"] = branch, state, word
    new["bucket"], new["next"], active.buckets[bucket] = bucket, active.buckets[bucket], count
    new["ahead"], new["score"], new["trace"] = ahead, score, move["trace"]
    new["matrix"], new["size"], new["is_chain"] = model["matrix"], model["size"], model["is_chain"]
    for place in range(model["size"]):
        token = active.tokens[count, place]
        token["score"], token["senone"] = _NEVER, models.states[model["first"] + place]
    return count + 1


@inner
def emit(
    active: Active, count: int, steps: Floats, scorer: Scorer, frame: int, floor: Any, top: Any
) -> tuple[Any, int]:
    """Move the tokens above `floor` through one frame, and take `top` off their scores.

    Returns the best score and the number of tokens. The buckets are left empty.
    """
    best, alive, tokens = _NEVER, 0, active.tokens
    for at in range(count):
        instance = active.instances[at]
        active.buckets[instance["bucket"]] = NONE
        size, step, own_best = instance["size"], instance["matrix"] + 1, _NEVER
        if not instance["is_chain"]:
            _take_any_arcs(instance, tokens[at], tokens[-1], steps)
        before, trace = instance["score"], instance["trace"]
        for place in range(size):
            token = tokens[at, place]
            score = token["score"]
            if instance["is_chain"]:
                moved, stayed = before + steps[step], score + steps[step + size + 2]
                before, trace, moved_trace = score, token["trace"], trace
                token["trace"] = moved_trace if moved > stayed else trace
                score, step = max(moved, stayed), step + size + 3
            if score >= floor:
                score = score - top + emission(scorer, token["senone"], frame)
                token["score"], own_best, alive = score, max(own_best, score), alive + 1
            else:
                token["score"] = _NEVER
        instance["score"], instance["best"], best = _NEVER, own_best, max(best, own_best)
    return best, alive


@inner
def _take_any_arcs(instance: Any, tokens: Records, old: Records, steps: Floats) -> None:
    size, matrix = instance["size"], steps[instance["matrix"] :]
    for place in range(size):
        old[place] = tokens[place]
    for place in range(size):
        best, trace = instance["score"] + matrix[place + 1], instance["trace"]
        for source in range(size):
            score = old[source]["score"] + matrix[(source + 1) * (size + 2) + place + 1]
            if score > best:
                best, trace = score, old[source]["trace"]
        tokens[place]["score"], tokens[place]["trace"] = best, trace


@inner
def floor_for(instances: Records, best: Any, beam: float, limit: int, histogram: Ints) -> Any:
    """The lowest score within `beam` that keeps about `limit` instances at the most."""
    if len(instances) > limit:
        spread = 0.0
        for instance in instances:
            spread = max(spread, best - instance["best"] if instance["best"] > _NEVER else 0.0)
        width = min(beam, spread) / len(histogram) + 1e-6
        histogram[:] = 0
        for instance in instances:
            histogram[int(min((best - instance["best"]) / width, len(histogram) - 1))] += 1
        for place in range(len(histogram) - 1):
            limit -= histogram[place]
            if limit <= 0:
                return np.float32(best - (place + 1) * width)
    return np.float32(best - beam)


@inner
def prune(active: Active, count: int, steps: Floats, floor: Any, exits: Records) -> tuple[int, int]:
    """Drop the instances below `floor`, hash the others, and list the tokens that leave them.

    Returns the numbers of instances and of exits.
    """
    instances, tokens, buckets = active
    at = leaving = 0
    while at < count:
        instance = instances[at]
        if instance["best"] < floor:
            count -= 1
            if instances[count]["best"] >= floor:
                instances[at] = instances[count]
                for place in range(instance["size"]):
                    tokens[at, place] = tokens[count, place]
            continue
        instance["next"], buckets[instance["bucket"]] = buckets[instance["bucket"]], at
        size, best, trace = instance["size"], _NEVER, NONE
        for place in range(size - 1 if instance["is_chain"] else 0, size):
            token = tokens[at, place]
            score = token["score"] + steps[instance["matrix"] + (place + 2) * (size + 2) - 1]
            if score > best:
                best, trace = score, token["trace"]
        out = exits[leaving]
        out["where"], out["state"] = instance["branch"], instance["state"]
        out["word"], out["score"], out["trace"] = instance["word"], best - instance["ahead"], trace
        at, leaving = at + 1, leaving + (best >= floor)
    return count, leaving
