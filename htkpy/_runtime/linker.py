"""Lays out the ELF object file that numba compiled as it will lie in memory.

numba asks LLVM for code in which every reference is a whole 64-bit address, so that is the only
kind of relocation. An object that needs anything else is left to numba.
"""

import pickle
import re
import struct
from typing import NamedTuple

from llvmlite.binding import address_of_symbol

from htkpy._runtime.image import PAGE, UNPICKLE, CodeLayout, MachineCode, address_of, to_plain

# The numbers of the System V ABI and its supplement for x86-64.
_MAGIC, _X86_64, _ADDRESS_64 = b"\x7fELF\x02\x01", 62, 1
_PROGRAM, _SYMBOLS, _RELOCATIONS, _ZEROS = 1, 2, 4, 8
_WRITABLE, _IN_MEMORY, _THREAD_LOCAL = 0x1, 0x2, 0x400
_COMMON = 0xFFF2
_PICKLE_START = re.compile(rb"\x80[\x04\x05]\x95...\0{5}", re.DOTALL)


class LinkError(Exception):
    pass


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    start: int
    size: int
    names: int
    """For symbols, the section of their names."""
    target: int
    """For relocations, the section that they change."""
    alignment: int
    entry_size: int

    def within(self, elf: bytes) -> bytes:
        return bytes(self.size) if self.kind == _ZEROS else elf[self.start : self.start + self.size]


class _Symbol(NamedTuple):
    name: str
    place: int | None
    size: int


def link(code: MachineCode) -> MachineCode:
    """The pickles that numba has just put in the code become plain data, so loading opens none."""
    elf = code.parts[0]
    machine, table, count = struct.unpack_from("<18xH20xQ12xH", elf)
    if not elf.startswith(_MAGIC) or machine != _X86_64:
        raise LinkError("not an ELF object for x86-64")
    headers = struct.iter_unpack("<IIQQQQIIQQ", elf[table : table + 64 * count])
    sections, content, places = [*map(_Section._make, headers)], bytearray(), dict[int, int]()
    for flags in _IN_MEMORY, _IN_MEMORY | _WRITABLE:
        read_only = _append(content, b"", PAGE)
        for number, section in enumerate(sections):
            wanted = section.flags & (_IN_MEMORY | _WRITABLE | _THREAD_LOCAL) == flags
            if wanted and section.kind in (_PROGRAM, _ZEROS):
                places[number] = _append(content, section.within(elf), section.alignment)
    symbols = _read_symbols(elf, sections, places, content)
    pointers = [
        _pointer(places[section.target] + place, kind, symbols[symbol], added)
        for section in sections
        if section.kind == _RELOCATIONS and section.target in places
        for place, kind, symbol, added in struct.iter_unpack("<QIIq", section.within(elf))
    ]
    defined = {name: place for name, place, _ in symbols if place is not None}
    objects = [
        (defined[name], to_plain(pickle.loads(content[defined[name] :][:size])))
        for name, _, size in symbols
        if name.startswith(".const.pickledata.") and ".sha1" not in name
    ]
    if len(_PICKLE_START.findall(content)) > len(objects):
        raise LinkError("a pickle has no symbol")
    used = {name: defined[name] for name in (code.entry, *code.environments) if name in defined}
    return code._replace(
        parts=(bytes(content),), layout=CodeLayout(read_only, used, pointers, objects)
    )


def _append(content: bytearray, part: bytes, alignment: int) -> int:
    """Returns the place of `part`."""
    content += bytes(-len(content) % max(alignment, 1)) + part
    return len(content) - len(part)


def _read_symbols(
    elf: bytes, sections: list[_Section], places: dict[int, int], content: bytearray
) -> list[_Symbol]:
    """Variables that are in no section get room at the end of `content`."""
    (table,) = (section for section in sections if section.kind == _SYMBOLS)
    names, symbols = sections[table.names].within(elf), []
    for start, section, value, size in struct.iter_unpack("<I2xHQQ", table.within(elf)):
        name = names[start : names.index(0, start)].decode()
        if section == _COMMON:
            symbols.append(_Symbol(name, _append(content, bytes(size), value), size))
        else:
            place = places[section] + value if section in places else None
            symbols.append(_Symbol(name, place, size))
    return symbols


def _pointer(place: int, kind: int, symbol: _Symbol, added: int) -> tuple[int, str, int]:
    if kind != _ADDRESS_64:
        raise LinkError(f"a relocation of type {kind}")
    if symbol.place is not None:
        return place, "", symbol.place + added
    try:
        address = address_of(symbol.name)
    except AttributeError:
        raise LinkError(f"only numba knows {symbol.name}") from None
    if symbol.name != UNPICKLE and address_of_symbol(symbol.name) not in (address, None):
        raise LinkError(f"numba has another {symbol.name}")
    return place, symbol.name, added
