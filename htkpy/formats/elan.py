"""ELAN's annotation documents (`.eaf`). Their times are whole milliseconds."""

import re
from collections.abc import Iterable
from itertools import pairwise
from typing import TypeAlias
from urllib.parse import unquote
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from htkpy._types import StrPath
from htkpy.data.tiers import Interval, Tier, Tiers
from htkpy.data.words import canonical
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.omissions import leave_out
from htkpy.formats.text import parse_int, read_text, write_text
from htkpy.formats.times import TICKS_PER_MILLISECOND, checked_span, to_ticks

_Span: TypeAlias = tuple[int, int]
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_DOCUMENT = {
    "AUTHOR": "",
    "DATE": "1970-01-01T00:00:00Z",  # required, and fixed so that equal tiers give equal files
    "FORMAT": "3.0",
    "VERSION": "3.0",
    "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
    "xsi:noNamespaceSchemaLocation": "http://www.mpi.nl/tools/elan/EAFv3.0.xsd",
}
_TYPE = "default-lt"
_STEREOTYPES = ("Time_Subdivision", "Symbolic_Subdivision", "Symbolic_Association", "Included_In")


def read_eaf(path: StrPath, media: str = "") -> Tiers:
    """Every tier of an ELAN document, by its id. Annotations with no text are gaps.

    An annotation with no times of its own gets those that ELAN shows: its parent's, shared equally
    with its siblings. Times count from the start of the linked file that is named `media`, or else
    of the first sound file. Raises `FormatError` for a damaged file.
    """
    root = _document(path)
    spans = _aligned_spans(root, path)
    _add_dependent_spans(root, spans, path)
    origin, tiers = _time_origin(root, media, path), []
    for tier in root.iterfind("TIER"):
        texts = (
            ((entry.findtext("ANNOTATION_VALUE") or "").strip(), spans[entry])
            for entry in tier.iterfind("ANNOTATION/*")
            if entry in spans
        )
        intervals = [Interval(canonical(t), a + origin, b + origin) for t, (a, b) in texts if t]
        intervals.sort(key=lambda interval: interval.start)
        name, participant, parent = (
            canonical(tier.get(key, "").strip()) for key in ("TIER_ID", "PARTICIPANT", "PARENT_REF")
        )
        tiers.append(Tier(name, tuple(intervals), False, participant, parent))
        leave_out("ELAN's participants", participant not in ("", name))
        leave_out("which tier depends on which", parent)
    return Tiers.spanning(tiers)


def write_eaf(path: StrPath, tiers: Tiers) -> None:
    """Write an ELAN document of independent tiers, with times rounded to milliseconds.

    Raises `HtkpyError` if two tiers share a name, or a label has a character that XML forbids.
    """
    if len({tier.name for tier in tiers.tiers}) < len(tiers.tiers):
        raise HtkpyError(f"{path}: ELAN's tiers need different names")
    root = Element("ANNOTATION_DOCUMENT", _DOCUMENT)
    SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    order, slots = SubElement(root, "TIME_ORDER"), list[tuple[int, Element, str]]()
    for tier in tiers.tiers:
        parent = SubElement(root, "TIER", LINGUISTIC_TYPE_REF=_TYPE, TIER_ID=tier.name)
        for name, start, end, _ in tier.intervals:
            entry = SubElement(SubElement(parent, "ANNOTATION"), "ALIGNABLE_ANNOTATION")
            entry.set("ANNOTATION_ID", f"a{len(slots) // 2 + 1}")
            SubElement(entry, "ANNOTATION_VALUE").text = name
            slots += (start, entry, "TIME_SLOT_REF1"), (end, entry, "TIME_SLOT_REF2")
    for number, (time, entry, role) in enumerate(sorted(slots, key=lambda slot: slot[0]), 1):
        value = str(round(time / TICKS_PER_MILLISECOND))
        SubElement(order, "TIME_SLOT", TIME_SLOT_ID=f"ts{number}", TIME_VALUE=value)
        entry.set(role, f"ts{number}")
    SubElement(root, "LINGUISTIC_TYPE", LINGUISTIC_TYPE_ID=_TYPE, TIME_ALIGNABLE="true")
    for name in _STEREOTYPES:
        SubElement(root, "CONSTRAINT", STEREOTYPE=name, DESCRIPTION=name.replace("_", " "))
    ElementTree.indent(root, "    ")
    if control := _NOT_XML.search(text := ElementTree.tostring(root, "unicode")):
        raise HtkpyError(f"{path}: XML cannot hold the character {control[0]!r} of a label")
    write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')


def _document(path: StrPath) -> Element:
    text = read_text(path)
    if "<!ENTITY" in text:
        raise FormatError(path, "declares XML entities, which ELAN never does")
    try:
        root = ElementTree.fromstring(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text))
    except ElementTree.ParseError as error:
        cause = f"expected XML: {str(error).partition(':')[0]}"
        raise FormatError(path, cause, error.position[0]) from None
    if root.tag != "ANNOTATION_DOCUMENT":
        raise FormatError(path, f"expected ELAN's ANNOTATION_DOCUMENT, found {root.tag[:40]!r}")
    for header in root.iterfind("HEADER"):
        if (units := header.get("TIME_UNITS", "milliseconds")) != "milliseconds":
            raise FormatError(path, f"expected times in milliseconds, found {units[:40]!r}")
    return root


def _time_origin(root: Element, media: str, path: StrPath) -> int:
    """Where ELAN's time line begins within the recording, in ticks."""

    def rank(link: Element) -> tuple[bool, bool]:
        name = re.split(r"[/\\]", unquote(link.get("MEDIA_URL", "")))[-1]
        return name == media, link.get("MIME_TYPE", "").startswith("audio")

    link = max(root.iterfind("HEADER/MEDIA_DESCRIPTOR"), key=rank, default=root)
    return to_ticks(parse_int(link.get("TIME_ORIGIN") or "0", "a time", path, None) / 1000, path)


def _aligned_spans(root: Element, path: StrPath) -> dict[Element, _Span]:
    times = {
        slot.get("TIME_SLOT_ID", ""): to_ticks(parse_int(value, "a time", path, None) / 1000, path)
        for slot in root.iterfind("TIME_ORDER/TIME_SLOT")
        if (value := slot.get("TIME_VALUE")) is not None
    }
    tiers = [
        {
            entry: (entry.get("TIME_SLOT_REF1", ""), entry.get("TIME_SLOT_REF2", ""))
            for entry in tier.iterfind("ANNOTATION/ALIGNABLE_ANNOTATION")
        }
        for tier in root.iterfind("TIER")
    ]
    # The fewer slots without a time, the higher the tier: a parent is spaced before its children.
    for slots in sorted(tiers, key=lambda slots: sum(b not in times for _, b in slots.values())):
        _space_evenly(dict(slots.values()), times)
    spans = {}
    for entry, pair in (item for slots in tiers for item in slots.items()):
        if missing := [slot for slot in pair if slot not in times]:
            raise FormatError(path, f"found no time for the slot {missing[0][:40]!r}")
        spans[entry] = checked_span(times[pair[0]], times[pair[1]], path, None)
    return spans


def _space_evenly(following: dict[str, str], times: dict[str, int]) -> None:
    """Give times to the slots that lie on a chain of annotations between two that have them."""
    for first in [slot for slot in following if slot in times]:
        chain = [first, following.pop(first)]
        while chain[-1] not in times and chain[-1] in following:
            chain.append(following.pop(chain[-1]))
        if chain[-1] in times:
            cuts = _cuts((times[first], times[chain[-1]]), len(chain) - 1)
            times.update(zip(chain, cuts, strict=True))


def _add_dependent_spans(root: Element, spans: dict[Element, _Span], path: StrPath) -> None:
    families: dict[str, dict[Element, list[Element]]] = {}
    for tier in root.iterfind("TIER"):
        for entry in tier.iterfind("ANNOTATION/REF_ANNOTATION"):
            parent = entry.get("ANNOTATION_REF", "")
            families.setdefault(parent, {}).setdefault(tier, []).append(entry)
    waiting = list(spans)
    while waiting:
        above = waiting.pop()
        for siblings in families.pop(above.get("ANNOTATION_ID", ""), {}).values():
            parts = pairwise(_cuts(spans[above], len(siblings)))
            spans.update(zip(_in_order(siblings), parts, strict=True))
            waiting += siblings
    for parent in families:
        raise FormatError(path, f"refers to the annotation {parent[:40]!r}, which has no times")


def _in_order(siblings: list[Element]) -> list[Element]:
    """Each names the one before it. Where that chain is broken, the file's order holds."""
    after = {entry.get("PREVIOUS_ANNOTATION"): entry for entry in siblings}
    chain, name = [], None
    while (entry := after.pop(name, None)) is not None:
        chain.append(entry)
        name = entry.get("ANNOTATION_ID")
    return chain if len(chain) == len(siblings) else siblings


def _cuts(span: _Span, parts: int) -> Iterable[int]:
    return (span[0] + (span[1] - span[0]) * part // parts for part in range(parts + 1))
