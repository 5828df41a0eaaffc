"""Packs: command lines, with their inputs and with what real HTK wrote for them.

    steps.txt     `NAME: Tool arguments` lines, whose paths are relative to the pack
    in/           the files that no step makes
    out/NAME/     what that step wrote, and in `stdout.txt` what it printed

A step that wrote to `in/X` has that file in `out/NAME/in/X`. A first line `# version: N` gives the
format's version, which is 1 without it.
"""

import hashlib
import re
import shlex
import shutil
from collections.abc import Iterator, Sequence
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from htkpy._types import StrPath
from htkpy.errors import FormatError, HtkpyError
from htkpy.formats.audio import read_audio, write_audio
from htkpy.formats.catalogue import FORMATS
from htkpy.formats.files import read_bytes, write_bytes
from htkpy.formats.htk.script import ScriptEntry, read_script_rows, write_script
from htkpy.formats.text import read_lines, write_lines, write_text
from htkpy.tools.names import SPHINX_TOOLS, TOOL_NAMES
from htkpy.tools.passthrough import RealHtk
from htkpy.validation.files import files_under

FORMAT_VERSION = 1
PRINTED = "stdout.txt"
_SPHINX_INPUT_FOLDERS = ("-hmm", "-cepdir", "-di")


class PackStep(NamedTuple):
    name: str
    tool: str
    arguments: Sequence[str]

    def recorded(self, pack: Path) -> Iterator[tuple[Path, str]]:
        """Each file that HTK wrote, and the path in the pack to which the step writes it."""
        folder = f"out/{self.name}"
        for name in files_under(pack / folder):
            if name != PRINTED:
                yield pack / folder / name, name if name.startswith("in/") else f"{folder}/{name}"


def read_steps(pack: Path) -> list[PackStep]:
    path, steps = pack / "steps.txt", []
    for number, line in read_lines(path):
        if version := re.fullmatch(r"# version: (\d+)", line):
            if int(version[1]) > FORMAT_VERSION:
                raise FormatError(path, f"has version {version[1]}, from a later htkpy", number)
        elif match := re.fullmatch(r"(\w[\w.-]*): (\w+)(.*)", line):
            steps.append(PackStep(match[1], match[2], _split_line(match[3], path, number)))
        elif not line.startswith("#"):
            raise FormatError(path, f"expected 'NAME: Tool arguments', found '{line[:40]}'", number)
    return steps


def _write_steps(pack: Path, steps: Sequence[PackStep]) -> None:
    lines = (f"{step.name}: {shlex.join([step.tool, *step.arguments])}" for step in steps)
    write_lines(pack / "steps.txt", [f"# version: {FORMAT_VERSION}", *lines])


def _split_line(line: str, path: Path, number: int) -> list[str]:
    try:
        return shlex.split(line)
    except ValueError as error:
        raise FormatError(path, str(error).lower(), number) from None


def copy_file(source: Path, target: Path) -> None:
    """Without its permissions: a pack may be read-only."""
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(source, target)


def record_pack(commands: StrPath, pack: StrPath, htk: RealHtk) -> int:
    """Run the lines of a `commands.sh` on real HTK or Sphinx, and keep their inputs and results.

    Returns the number of steps. The run's own folder is only read. Raises `HtkpyError` if `pack` is
    not empty, or a line fails.
    """
    script, target = Path(commands).resolve(), Path(pack).resolve()
    if target.exists() and any(target.iterdir()):
        raise HtkpyError(f"{pack}: is not empty. Name a new folder for the pack.")
    lines = list(_command_lines(script))
    # The lines run in another folder, from which a relative path would not hold.
    homes = {line[0] in SPHINX_TOOLS: htk.find(line[0]).parent for line in lines}
    htk = RealHtk(homes.get(False), homes.get(True))
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".", dir=target.parent) as folder:
        recorder = _Recorder(script.parent, Path(folder, "work"), Path(folder, "pack"), htk)
        steps = [
            recorder.record(f"{n:03}-{line[0].lower()}", line) for n, line in enumerate(lines, 1)
        ]
        _write_steps(recorder.pack, steps)
        recorder.pack.replace(target)
    return len(steps)


def _command_lines(script: Path) -> Iterator[list[str]]:
    found = False
    for number, line in read_lines(script):
        if not line.startswith(("#", "set ")):
            if (words := _split_line(line, script, number))[0] not in (*TOOL_NAMES, *SPHINX_TOOLS):
                raise FormatError(
                    script, f"expected one of HTK's tools or Sphinx's, found '{words[0]}'", number
                )
            found = True
            yield words
    if not found:
        raise FormatError(script, "has no command lines")


class _Recorder:
    """Works on copies in `work/in`, which mirrors the run's folder. Other files go to `in/data`."""

    def __init__(self, run: Path, work: Path, pack: Path, htk: RealHtk) -> None:
        self.run, self.work, self.pack, self.htk = run, work, pack, htk
        self.fresh: list[str] = []
        """The copies made for the current step."""

    def record(self, name: str, line: Sequence[str]) -> PackStep:
        (self.work / "in").mkdir(parents=True, exist_ok=True)
        self.fresh = []
        previous = ["", *line[1:]]
        arguments = [
            self._bring_folder(word)
            if line[0] in SPHINX_TOOLS and before in _SPHINX_INPUT_FOLDERS
            else self._bring(word, before == "-S")
            for before, word in zip(previous, line[1:], strict=False)
        ]
        before = self._listing()
        with chdir(self.work):
            printed = self.htk.run(line[0], arguments)
        written = [path for path, stamp in self._listing().items() if before.get(path) != stamp]
        for path in written:
            copy_file(self.work / path, self.pack / "out" / name / path)
        # What the step overwrote was the run's own result, and no input.
        for path in set(self.fresh).difference(written):
            copy_file(self.work / path, self.pack / path)
        write_text(self.pack / "out" / name / PRINTED, printed)
        return PackStep(name, line[0], arguments)

    def _bring(self, word: str, is_script: bool = False) -> str:
        """An argument as the pack has it. A file that it names is copied, unless a step made it."""
        source = Path(word)
        if not source.is_absolute():
            return word
        if source.is_relative_to(self.run):
            name = Path("in", source.relative_to(self.run))
        else:
            name = Path(
                "in/data", hashlib.sha256(bytes(source.parent)).hexdigest()[:6], source.name
            )
        is_audio = source.suffix.lower() in FORMATS["audio"].suffixes
        copy = self.work / (name := name.with_suffix(".wav") if is_audio else name)
        (copy if source.is_dir() else copy.parent).mkdir(parents=True, exist_ok=True)
        if source.is_file() and not copy.exists():
            self.fresh.append(name.as_posix())
            if is_audio:
                write_audio(copy, read_audio(source))
            elif is_script:
                write_script(
                    copy, [list(map(self._entry, row)) for row in read_script_rows(source)]
                )
            elif source.suffix in (".hed", ".config"):
                write_bytes(copy, self._with_paths_brought(read_bytes(source)))
            else:
                shutil.copyfile(source, copy)
        return name.as_posix()

    def _bring_folder(self, word: str) -> str:
        """Sphinx's tools are given a folder, and find their files in it by name."""
        name = self._bring(word)
        for file in files_under(Path(word)) if name != word else ():
            if not (self.work / name / file).exists():
                self.fresh.append(f"{name}/{file}")
                copy_file(Path(word, file), self.work / name / file)
        return name

    def _entry(self, text: str) -> str:
        entry = ScriptEntry.parse(text)
        return text.replace(entry.path, self._bring(entry.path))

    def _with_paths_brought(self, text: bytes) -> bytes:
        paths = re.escape(bytes(self.run)) + rb"""[^\s"']*"""
        return re.sub(paths, lambda path: self._bring(path[0].decode()).encode(), text)

    def _listing(self) -> dict[str, int]:
        return {name: (self.work / name).stat().st_mtime_ns for name in files_under(self.work)}
