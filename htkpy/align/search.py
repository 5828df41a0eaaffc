"""The best path through a text, where a path may leave the text, wait, and come back further on.

Scores are taken relative to the background, so that waiting in a gap scores 0 a frame. A waiting
path then needs no work and is never pruned: each junction just remembers the best score with which
the text was left there. A path inside the text is dropped once it falls well below that of waiting
at its own word, as in a local alignment of sequences. So a false match far ahead cannot push out
the true path, and an hour of speech needs no wider a beam than a sentence.

With the wrong text, poor paths linger at every word. The search therefore has an allowance of
nodes for each frame, and prunes harder while it has overspent. It also frees the steps that no
path leads back to. Time and memory then grow only with the length of the speech.
"""

import math
from typing import NamedTuple

import numpy as np

from htkpy._runtime.jit import inner, kernel
from htkpy._types import Floats, Ints, Records
from htkpy.acoustic.hmm_set import Topologies
from htkpy.align.background import Background
from htkpy.align.text_graph import NO_MODEL, PAUSE, TextGraph
from htkpy.hmm.density import Scorer, emission

STEP = np.dtype([("node", "i4"), ("frame", "i4"), ("before", "i4"), ("score", "f4")])
"""A path leaves `node` as `frame` begins, or comes back from a gap if the node is RETURN."""
RETURN = -1
_NEVER = -1e300
_LIMIT = 25.0
"""The most that one frame counts for or against the text, so that a click decides nothing."""
_PATIENCE = 100
"""Frames of speech with no progress, after which the text is looked for everywhere."""
_TRIES_A_FRAME = 25
"""Words, on average, at which it is then tried."""
_ALLOWANCE, _FOR_EACH_WORD = 400, 30
"""Active nodes in an average frame, and more for each word within reach."""


class Span(NamedTuple):
    """Frames from `start` up to `end`, and words from `first` up to `stop`."""

    start: int
    end: int
    first: int
    stop: int


class Gaps(NamedTuple):
    """Costs are natural logs."""

    opening: float = 60.0
    skipping: float = 30.0
    """Of leaving any words out."""
    each_word: float = 0.5
    handicap: float = 0.0
    """For each frame of speech in a gap."""
    drop: float = 60.0
    """How far a path may fall below that of waiting."""
    reach: int = 12
    """Words ahead at which the text is tried in every frame."""


class _Tokens(NamedTuple):
    """By node. Column 0 is the path about to enter, and the others are the emitting states."""

    scores: Floats
    steps: Ints
    queued: Ints
    """The frame for which it is in the queue."""


class _Waiting(NamedTuple):
    """By junction. Row 0 left the text here, and row 1 left it earlier and has skipped words."""

    scores: Floats
    steps: Ints


def best_path(
    graph: TextGraph,
    topologies: Topologies,
    scorer: Scorer,
    background: Background,
    span: Span,
    beam: float,
    gaps: Gaps | None,
) -> Records:
    """The steps of the best path, or none.

    With `gaps`, there is a step for each word, pause and return. Without, every word and every
    frame of `span` is taken, and there is a step for each phone.
    """
    span, costs = Span(*map(int, span)), gaps or Gaps(0.0, math.inf, 0.0, 0.0, math.inf, 0)
    return _search(graph, topologies, scorer, background, span, float(beam), costs, gaps is None)


@kernel
def _search(
    graph: TextGraph,
    topologies: Topologies,
    scorer: Scorer,
    background: Background,
    span: Span,
    beam: float,
    gaps: Gaps,
    strict: bool,
) -> Records:
    nodes, base, words = graph.nodes, graph.junctions[span.first], span.stop - span.first
    count, widest = graph.junctions[span.stop] + 1 - base, 0
    for number in range(base, base + count):
        model = nodes[number]["model"]
        if model != NO_MODEL:
            offsets = topologies.state_offsets
            widest = max(widest, offsets[model + 1] - offsets[model])
    shape = count, widest + 1
    tokens = _Tokens(np.full(shape, _NEVER), np.full(shape, -1), np.full(count, -1))
    waiting = _Waiting(np.full((2, words + 1), _NEVER), np.full((2, words + 1), -1))
    queue, later, exits = np.full(count, 0), np.full(count, 0), np.full(count, 0)
    ends, old_scores, old_steps = np.full(count, 0.0), np.full(shape[1], 0.0), np.full(shape[1], 0)
    steps, used = np.empty(1024, STEP), 0
    waiting.scores[0, 0], size, front, idle, floor = 0.0, 0, 0, 0, _NEVER
    period = max(20, words // _TRIES_A_FRAME)
    allowance, overspent = _ALLOWANCE + _FOR_EACH_WORD * gaps.reach, 0.0

    for frame in range(span.start, span.end):
        if used + count + words + 2 > len(steps):
            steps, used = _collected(steps[:used], tokens, waiting, count + words + 2)
        reference, limit, spoken = 0.0, math.inf, False
        if not strict:
            reference = max(background.speech[frame] - gaps.handicap, background.silence[frame])
            limit, spoken = _LIMIT, background.speech[frame] > background.silence[frame]
        idle += spoken
        lost = idle >= _PATIENCE and gaps.skipping < math.inf

        # Come back from gaps.
        low, high = max(front - 2, 0), min(front + gaps.reach + 1, words)
        if gaps.reach >= words or (lost and spoken and (idle - _PATIENCE) % period == 0):
            low, high = 0, words
        source = -2
        for junction in range(low, high if frame == span.start or not strict else low):
            row = _skip_to(waiting, junction, gaps)
            score = waiting.scores[row, junction]
            if score <= (_NEVER if lost else floor):
                continue
            if source != waiting.steps[row, junction]:
                source = waiting.steps[row, junction]
                used = _add_step(steps, used, RETURN, frame, source, score)
            word = span.first + junction
            for number in range(graph.junctions[word], graph.junctions[word + 1]):
                node = nodes[number]
                if node["opens"] or (strict and node["label"] == PAUSE and node["model"] >= 0):
                    entry = score + node["weight"]
                    size = _enter(tokens, queue, size, number - base, frame, entry, used - 1)
            if strict:
                break

        best = _NEVER
        for place in range(size):
            at = queue[place]
            model = nodes[base + at]["model"]
            top, ends[at], exits[at] = _advance(
                tokens,
                at,
                model,
                topologies,
                scorer,
                frame,
                reference,
                limit,
                old_scores,
                old_steps,
            )
            tokens.scores[at, 0] = top  # until it is pruned or kept, below
            best = max(best, top)

        floor, kept = _NEVER if lost else best - beam, 0
        overspent = max(overspent + size / allowance - 1, -2.0 * period)
        drop = gaps.drop - max(overspent, 0.0)
        for place in range(size):
            at = queue[place]
            junction = nodes[base + at]["word"] - span.first
            least = max(waiting.scores[0, junction], waiting.scores[1, junction]) - drop
            least = max(least, floor, _NEVER / 2)
            if tokens.scores[at, 0] > least:
                later[kept], tokens.queued[at], kept = at, frame + 1, kept + 1
            else:
                for state in range(widest + 1):
                    tokens.scores[at, state], tokens.steps[at, state] = _NEVER, -1
            tokens.scores[at, 0] = _NEVER
            if ends[at] <= least:
                ends[at] = _NEVER

        for place in range(size):
            at = queue[place]
            score = ends[at]
            if score == _NEVER:
                continue
            node, step = nodes[base + at], exits[at]
            if strict or node["ends"]:
                step, used = used, _add_step(steps, used, base + at, frame + 1, step, score)
            for link in range(graph.link_offsets[base + at], graph.link_offsets[base + at + 1]):
                target = graph.links[link]
                if target < base + count:
                    entry = score + nodes[target]["weight"]
                    kept = _enter(tokens, later, kept, target - base, frame + 1, entry, step)
            if node["closes"] and (not strict or frame + 1 == span.end):
                word = node["word"] + (node["label"] != PAUSE)
                junction = word - span.first
                if junction < words:
                    score -= gaps.opening / 4 if graph.noisy[word] else gaps.opening
                if score > waiting.scores[0, junction] and not (strict and junction < words):
                    if score > waiting.scores[0, front]:
                        front, idle = junction, 0
                    waiting.scores[0, junction], waiting.steps[0, junction] = score, step
        queue, later, size = later, queue, kept

    row = 0
    for junction in range(words + 1):
        row = _skip_to(waiting, junction, gaps)
    return _followed_back(steps, waiting.steps[row, words])


@inner
def _skip_to(waiting: _Waiting, junction: int, gaps: Gaps) -> int:
    """Let the paths that wait one word earlier skip that word. Returns the better row."""
    for row in range(2 if junction else 0):
        score = waiting.scores[row, junction - 1] - gaps.each_word - (0 if row else gaps.skipping)
        if junction == 1:  # waiting for the first word is free, so no gap has been paid for
            score -= gaps.opening
        if score > waiting.scores[1, junction]:
            waiting.scores[1, junction] = score
            waiting.steps[1, junction] = waiting.steps[row, junction - 1]
    return 1 if waiting.scores[1, junction] > waiting.scores[0, junction] else 0


@inner
def _enter(
    tokens: _Tokens, queue: Ints, size: int, at: int, frame: int, score: float, step: int
) -> int:
    if score > tokens.scores[at, 0]:
        tokens.scores[at, 0], tokens.steps[at, 0] = score, step
    if tokens.queued[at] == frame:
        return size
    tokens.queued[at], queue[size] = frame, at
    return size + 1


@inner
def _advance(
    tokens: _Tokens,
    at: int,
    model: int,
    topologies: Topologies,
    scorer: Scorer,
    frame: int,
    reference: float,
    limit: float,
    old_scores: Floats,
    old_steps: Ints,
) -> tuple[float, float, int]:
    """One model through one frame. Returns its best score, and the score and step that leave."""
    first = topologies.state_offsets[model]
    states = topologies.state_offsets[model + 1] - first
    matrix, logs = topologies.matrix_offsets[model], topologies.log_transitions
    for state in range(states + 1):
        old_scores[state], old_steps[state] = tokens.scores[at, state], tokens.steps[at, state]
    top, leaving, leaving_step = _NEVER, _NEVER, -1
    for state in range(1, states + 1):
        score, step = _NEVER, -1
        for before in range(states + 1):
            way = old_scores[before] + logs[matrix + before * (states + 2) + state]
            if way > score:
                score, step = way, old_steps[before]
        if score > _NEVER / 2:
            ratio = emission(scorer, topologies.states[first + state - 1], frame) - reference
            score += min(max(ratio, -limit), limit)
            top = max(top, score)
            way = score + logs[matrix + state * (states + 2) + states + 1]
            if way > leaving:
                leaving, leaving_step = way, step
        tokens.scores[at, state], tokens.steps[at, state] = score, step
    return top, leaving, leaving_step


@inner
def _add_step(steps: Records, used: int, node: int, frame: int, before: int, score: float) -> int:
    step = steps[used]
    step["node"], step["frame"], step["before"], step["score"] = node, frame, before, score
    return used + 1


@kernel
def _collected(
    steps: Records, tokens: _Tokens, waiting: _Waiting, room: int
) -> tuple[Records, int]:
    """The steps that a path still leads back to, renumbered, with `room` to spare."""
    alive = np.full(len(steps) + 1, 0)  # the last place is that of step -1
    holders = tokens.steps.reshape(-1), waiting.steps.reshape(-1)
    for held in holders:
        for at in range(len(held)):
            alive[held[at]] = 1
    for step in range(len(steps) - 1, -1, -1):
        alive[steps[step]["before"]] |= alive[step]
    kept, used = np.empty(2 * alive.sum() + 4 * room, STEP), 0
    numbers = np.full(len(alive), -1)
    for step in range(len(steps)):
        if alive[step]:
            kept[used] = steps[step]
            kept[used]["before"] = numbers[steps[step]["before"]]
            numbers[step], used = used, used + 1
    for held in holders:
        for at in range(len(held)):
            held[at] = numbers[held[at]]
    return kept, used


@kernel
def _followed_back(steps: Records, last: int) -> Records:
    count, at = 0, last
    while at >= 0:
        count, at = count + 1, steps[at]["before"]
    path = np.empty(count, STEP)
    for place in range(count - 1, -1, -1):
        path[place] = steps[last]
        last = steps[last]["before"]
    return path
