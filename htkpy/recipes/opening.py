"""Opens an output folder for a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from htkpy._runtime.executor import make_executor
from htkpy._types import StrPath
from htkpy.errors import HtkpyError
from htkpy.features.coding.file_cache import caching_files
from htkpy.formats.files import file_error
from htkpy.recipes.progress import Display
from htkpy.recipes.stages import Run
from htkpy.tools.passthrough import RealHtk


@contextmanager
def open_run(
    out: StrPath,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    htk: RealHtk | None = None,
    quiet: bool = False,
) -> Iterator[Run]:
    folder, display = Path(out).resolve(), Display(quiet=quiet)
    with (
        make_executor(jobs, scheduler, display.advance) as executor,
        _claimed(folder),
        caching_files(),
    ):
        yield Run(folder, executor, display, htk)


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of `folder`. The system drops the lock if this process is killed."""
    lock = filelock.FileLock(folder / ".stages/lock")
    try:
        (folder / ".stages").mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise HtkpyError(f"{folder}: another run is using it. Wait, or change --out.") from None
    except OSError as error:
        raise file_error("write to", folder, error) from error
    try:
        for draft in folder.rglob(f".{'[0-9a-f]' * 12}.part"):  # left by a killed run
            draft.unlink()
        yield
    finally:
        lock.release()
