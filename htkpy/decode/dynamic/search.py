"""The loop over frames, and the way from one model to the next.

A word is chosen before its last phone: there the token pays its language score, takes the new state
and leaves a *label*. When the last phone is over, it leaves a *word end*. A token inside a word
points to the word end before it, and one in an ending to its label. Labels that lose to another
with the same future are kept as its rivals, for the lattice.
"""

from typing import Any, NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.decode.dynamic.instances import NONE, Active, Models, emit, enter, floor_for, prune
from htkpy.decode.dynamic.look_ahead import FULL, Memo, make_room, row_for
from htkpy.decode.dynamic.network import FILLER, IMPOSSIBLE, Language
from htkpy.decode.graph.lexical_tree import PAUSE, LexicalTree
from htkpy.decode.tokens import NO_LIMIT
from htkpy.hmm.density import Scorer
from htkpy.lm.lookup import advance

LABEL = np.dtype(
    [
        ("score", "f8"),  # since the start, as in a word end
        ("previous", "i4"),  # a word end
        ("language", "f4"),  # the word's log probability
        ("rival", "i4"),
    ]
)
WORD_END = np.dtype(
    [
        ("score", "f8"),
        ("word", "i4"),  # a rank, or NONE for the start
        ("label", "i4"),
        ("branch", "i4"),
        ("state", "i4"),
        ("frame", "i4"),  # frames consumed
    ]
)
DONE, MORE_INSTANCES, MORE_MEMO, MORE_TRACES = range(4)
"""How a search ended. All but the first ask for another try with more room."""
_INSTANCES, _EXITS, _ARRIVALS, _LABELS, _ENDS = range(5)
_NARROWING = 0.1
"""The share of the beam in which no model is entered: such a token would seldom last a frame."""


class Costs(NamedTuple):
    scale: float
    penalty: float
    variant_scale: float
    pauses: Floats
    """(ranks + 1, 2): the log probabilities of a pause after each, and of none. The last row is for
    the start."""


class Beams(NamedTuple):
    beam: float
    word_beam: float
    instances: int


class Between(NamedTuple):
    """The tokens between two models, and the traces that they leave."""

    exits: Records
    arrivals: Records
    others: Ints
    """For an arrival at an ending: the one before it with the same word, or NONE."""
    latest: Ints
    """(ranks,): each word's last arrival at an ending. It may be out of date."""
    labels: Records
    ends: Records
    counts: Ints
    """(5,): of instances, exits, arrivals, labels and word ends"""


@kernel
def run_search(
    tree: LexicalTree,
    language: Language,
    models: Models,
    scorer: Scorer,
    frame_count: int,
    costs: Costs,
    beams: Beams,
    memo: Memo,
    active: Active,
    between: Between,
) -> tuple[int, int, int, int]:
    """Returns how it ended, and the numbers of labels, of word ends and of tokens in all frames."""
    counts, steps, histogram = between.counts, models.log_transitions, np.empty(256, np.int32)
    counts[:], counts[_EXITS], start = 0, 1, between.exits[0]
    start["where"], start["state"] = len(tree.branches) - 1, language.start_state
    start["word"], start["score"], start["trace"] = NONE, 0, NONE
    best, floor, offset, tokens, status = np.float32(0), np.float32(-NO_LIMIT), 0.0, 0, DONE
    for frame in range(frame_count + 1):
        make_room(memo)
        word_beam = beams.word_beam if 0 < frame < frame_count else NO_LIMIT
        gate = np.float32(floor + _NARROWING * (best - floor))
        while counts[_EXITS] and status == DONE:  # more than once only for tee models
            status = _leave(tree, language, costs, memo, between, gate, frame, offset)
            status = status or _label(tree, language, costs, memo, between, gate, word_beam, offset)
            status = status or _arrive(tree, language, models, costs, memo, active, between, gate)
        if frame == frame_count or status != DONE or not counts[_INSTANCES]:
            break
        count, offset = counts[_INSTANCES], offset + float(best)
        best, alive = emit(active, count, steps, scorer, frame, floor, best)
        if not alive:
            break
        floor = floor_for(active.instances[:count], best, beams.beam, beams.instances, histogram)
        # After the last frame nothing is left to save, and any word end is better than none.
        lowest = floor if frame + 1 < frame_count else np.float32(-NO_LIMIT)
        counts[_INSTANCES], counts[_EXITS] = prune(active, count, steps, lowest, between.exits)
        tokens += alive
    return status, counts[_LABELS], counts[_ENDS], tokens


@inner
def _leave(
    tree: LexicalTree,
    language: Language,
    costs: Costs,
    memo: Memo,
    between: Between,
    floor: Any,
    frame: int,
    offset: float,
) -> int:
    """Send each exit to those targets of its branch whose look-ahead keeps it above `floor`."""
    counts, arrivals, count = between.counts, between.arrivals, 0
    for out in between.exits[: counts[_EXITS]]:
        branch, state, trace = tree.branches[out["where"]], out["state"], out["trace"]
        targets = tree.targets[branch["first_target"] : branch["stop_target"]]
        if count + len(targets) > len(arrivals):
            return MORE_INSTANCES
        ends_word = out["word"] != NONE or trace == NONE
        if len(targets) == 1 and not ends_word:
            _set(arrivals[count], targets[0]["place"], state, NONE, out["score"], trace)
            count += 1
            continue
        slot = row_for(memo, tree, language, branch["place"], state)
        if slot == FULL:
            return MORE_MEMO
        paused = direct = out["score"]
        if ends_word:
            if counts[_ENDS] == len(between.ends):
                return MORE_TRACES
            end, trace = between.ends[counts[_ENDS]], counts[_ENDS]
            end["score"], end["word"], end["label"] = offset + direct, out["word"], out["trace"]
            end["branch"], end["state"], end["frame"] = out["where"], state, frame
            counts[_ENDS] += 1
            paused = paused + pause_score(costs, out["word"], True)
            direct = direct + pause_score(costs, out["word"], False)
        row = memo.rows[slot]
        for target in targets:
            score = paused if target["child"] == PAUSE else direct
            _set(arrivals[count], target["place"], state, NONE, score, trace)
            ahead = memo.scores[row["at"] + target["child"]] + row["shift"]
            count += score + costs.scale * ahead >= floor
    counts[_EXITS], counts[_ARRIVALS] = 0, count
    return DONE


@inner
def pause_score(costs: Costs, word: int, pausing: bool) -> Any:
    chance = costs.pauses[word, 0 if pausing else 1]
    return np.float32(costs.scale * chance) if chance > -np.inf else chance


@inner
def word_score(costs: Costs, word: Any, probability: float) -> float:
    """What a word adds to a path, apart from its acoustics and the pause before it."""
    penalty = 0.0 if word["number"] == FILLER else costs.penalty
    return float(costs.scale * probability + penalty + costs.variant_scale * word["variant"])


@inner
def _set(move: Any, where: int, state: int, word: int, score: Any, trace: int) -> None:
    move["where"], move["state"], move["word"] = where, state, word
    move["score"], move["trace"] = score, trace


@inner
def _label(
    tree: LexicalTree,
    language: Language,
    costs: Costs,
    memo: Memo,
    between: Between,
    floor: Any,
    word_beam: float,
    offset: float,
) -> int:
    """Where an arrival is before a word's last phone, add an arrival at that word's ending."""
    counts, arrivals, labels = between.counts, between.arrivals, between.labels
    first = count = counts[_ARRIVALS]
    lowest = float(floor)
    for arrival in arrivals[:first]:
        place = tree.places[arrival["where"]]
        slot = NONE
        if place["children"] and place["first_word"] < place["stop_word"]:
            slot = row_for(memo, tree, language, arrival["where"], arrival["state"])
            if slot == FULL:
                return MORE_MEMO
        for rank in range(place["first_word"], place["stop_word"]):
            word = language.words[rank]
            if slot != NONE and word["number"] != FILLER:  # the memo is quicker than the model
                row = memo.rows[slot]
                size = place["children"] + place["stop_branch"] - place["first_branch"]
                ahead = memo.scores[row["at"] + size + rank - place["first_word"]] + row["shift"]
                if arrival["score"] + word_score(costs, word, max(ahead, IMPOSSIBLE)) < lowest:
                    continue
            probability, state = float(word["filler"]), int(arrival["state"])
            if word["number"] != FILLER:
                probability, state = advance(language.trie, state, word["number"])
                probability = max(probability, IMPOSSIBLE)
            score = arrival["score"] + word_score(costs, word, probability)
            if score < (floor if rank == PAUSE else lowest):
                continue
            if rank != PAUSE:
                lowest = max(lowest, score - word_beam)
            if count == len(arrivals):
                return MORE_INSTANCES
            new = counts[_LABELS]
            if new == len(labels):
                return MORE_TRACES
            counts[_LABELS] += 1
            label = labels[new]
            label["score"], label["previous"] = offset + score, arrival["trace"]
            label["language"], label["rival"] = probability, NONE
            head = between.latest[rank]
            if not (first <= head < count and arrivals[head]["word"] == rank):
                head = NONE
            at = head
            while at != NONE and (
                arrivals[at]["state"] != state or arrivals[at]["where"] != place["ending"]
            ):
                at = between.others[at]
            if at == NONE:
                _set(arrivals[count], place["ending"], state, rank, score, new)
                between.others[count], between.latest[rank], count = head, count, count + 1
            elif score > arrivals[at]["score"]:
                label["rival"] = arrivals[at]["trace"]
                arrivals[at]["score"], arrivals[at]["trace"] = score, new
            else:
                winner = labels[arrivals[at]["trace"]]
                label["rival"], winner["rival"] = winner["rival"], new
    kept = first
    for at in range(first, count):
        arrivals[kept] = arrivals[at]
        kept += arrivals[at]["score"] >= lowest or arrivals[at]["word"] == PAUSE
    counts[_ARRIVALS] = kept
    return DONE


@inner
def _arrive(
    tree: LexicalTree,
    language: Language,
    models: Models,
    costs: Costs,
    memo: Memo,
    active: Active,
    between: Between,
    floor: Any,
) -> int:
    """Enter the branches of each arrival's place whose look-ahead keeps it above `floor`."""
    counts, count, scale = between.counts, between.counts[_INSTANCES], np.float32(costs.scale)
    for arrival in between.arrivals[: counts[_ARRIVALS]]:
        where, state = arrival["where"], arrival["state"]
        place = tree.places[where]
        first, size = place["first_branch"], place["stop_branch"] - place["first_branch"]
        if size == 0:
            continue
        if max(count, counts[_EXITS]) + size >= len(active.instances):
            return MORE_INSTANCES
        slot = row_for(memo, tree, language, where, state)
        if slot == FULL:
            return MORE_MEMO
        at, shift = memo.rows[slot]["at"] + place["children"], memo.rows[slot]["shift"]
        for index in range(size):
            ahead = scale * (memo.scores[at + index] + shift)
            if arrival["score"] + ahead < floor:
                continue
            model = models.records[tree.branches[first + index]["model"]]
            count = enter(active, count, models, model, first + index, arrival, ahead)
            score = arrival["score"] + model["tee"]
            if score + ahead >= floor:
                out = between.exits[counts[_EXITS]]
                _set(out, first + index, state, arrival["word"], score, arrival["trace"])
                counts[_EXITS] += 1
    counts[_INSTANCES] = count
    return DONE
