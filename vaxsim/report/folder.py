"""An output folder. One study has it at a time, and its files change all together or not at all."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vaxsim.errors import InputError, Problem

MANIFEST = "manifest.json"
_STAGE = ".unfinished-files"
_OURS = (MANIFEST, "summary.csv", "timeseries.csv", "report.html")


@contextlib.contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when the process ends, however it ends."""
    if sys.platform == "win32":
        import msvcrt

        handle = os.open(folder / ".lock", os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
    else:
        import fcntl

        handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            if sys.platform == "win32":
                msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
            else:
                fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            cause = f"another study is writing to '{folder}'"
            raise InputError(Problem(cause, "Wait for it, or choose another --out.")) from None
        except OSError:
            pass  # some network drives have no locks
        yield
    finally:
        os.close(handle)


@contextlib.contextmanager
def claim(path: Path) -> Iterator[Folder]:
    """Finds out whether the folder can be written before any work is done."""
    made: list[Path] = []
    with contextlib.ExitStack() as stack:
        try:
            made = [folder for folder in (path, *path.parents) if not folder.exists()]
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(path))
            shutil.rmtree(path / _STAGE, ignore_errors=True)
            (path / _STAGE).mkdir()
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            cause = f"cannot write to the folder '{path}': {reason}"
            raise InputError(Problem(cause, "Choose another with --out.")) from None
        try:
            yield Folder(path)
        finally:
            shutil.rmtree(path / _STAGE, ignore_errors=True)
            for folder in made:
                with contextlib.suppress(OSError):
                    folder.rmdir()  # only if nothing came of the study


def read_manifest(folder: Path) -> dict[str, Any]:
    """Empty if there is none that can be read."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    return (
        manifest if isinstance(manifest, dict) and isinstance(manifest.get("files"), list) else {}
    )


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.stage = path, path / _STAGE

    def commit(self, into: Path) -> None:
        """Moves the staged files in, and removes the earlier study's that they do not replace."""
        into.mkdir(exist_ok=True)
        new = sorted((file.name for file in self.stage.iterdir()), key=lambda n: n == MANIFEST)
        present = {file.name for file in into.iterdir()}
        earlier = present.intersection(map(str, read_manifest(into).get("files", ())))
        for name in present.intersection(new) - earlier:
            if name not in _OURS and not name.endswith(".png"):
                cause = f"'{into / name}' is in the way, and is not an earlier result"
                raise InputError(Problem(cause, "Move it, or choose another --out."))
        for name in new:
            with (self.stage / name).open("r+b") as file:
                os.fsync(file.fileno())
        backup = self.stage / "earlier"
        backup.mkdir()
        for name in earlier | present.intersection(new):
            try:
                (backup / name).hardlink_to(into / name)
            except OSError:
                shutil.copy2(into / name, backup / name)
        try:
            for name in new:
                (self.stage / name).replace(into / name)
            for name in earlier.difference(new):
                (into / name).unlink()
        except BaseException:
            for name in earlier.union(new):
                with contextlib.suppress(OSError):
                    if (backup / name).exists():
                        (backup / name).replace(into / name)
                    else:
                        (into / name).unlink()
            raise
