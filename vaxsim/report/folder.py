"""An output folder. One study has it at a time, and its files change all together or not at all."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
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
            # Windows cannot remove a stage that holds a link to an open file, so each has a name.
            for stage in path.glob(f"{_STAGE}*"):
                shutil.rmtree(stage, ignore_errors=True)
            stage = path / f"{_STAGE}-{os.urandom(3).hex()}"
            stage.mkdir()
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            cause = f"cannot write to the folder '{path}': {reason}"
            raise InputError(Problem(cause, "Choose another with --out.")) from None
        try:
            yield Folder(path, stage)
        finally:
            shutil.rmtree(stage, ignore_errors=True)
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


@dataclass(frozen=True)
class Saved:
    path: Path
    failures: list[str]  # why that is not the folder that was asked for


class _InUse(Exception):
    """The file that Windows will not replace while another program has it open."""


@dataclass(frozen=True)
class Folder:
    path: Path
    stage: Path

    def is_users_own(self, name: str) -> bool:
        return (self.path / name).exists() and name not in _results_in(self.path)

    def commit(self, into: Path) -> Saved:
        """Moves the staged files in, and removes the earlier study's that they do not replace."""
        into.mkdir(exist_ok=True)
        new = sorted((file.name for file in self.stage.iterdir()), key=lambda n: n == MANIFEST)
        present = {file.name for file in into.iterdir()}
        earlier = present.intersection(_results_in(into))
        for name in present.intersection(new) - earlier:
            if name not in _OURS and not name.endswith(".png"):
                cause = f"'{into / name}' is in the way, and is not an earlier result"
                raise InputError(Problem(cause, "Move it, or choose another --out."))
        for name in new:
            with (self.stage / name).open("r+b") as file:
                os.fsync(file.fileno())
        try:
            self._swap(new, earlier | present.intersection(new), into)
        except _InUse as file:
            aside = _new_folder(self.path)
            for name in new:
                (self.stage / name).replace(aside / name)
            failure = (
                f"'{file}' cannot be replaced, and may be open in a program such as Excel. "
                f"Close it before the next study. The new results are in '{aside}'"
            )
            return Saved(aside, [failure])
        return Saved(into, [])

    def _swap(self, new: list[str], old: set[str], into: Path) -> None:
        """If it fails, the old files are back in their place, and the new ones on the stage."""
        backup, changed = self.stage / "earlier", []
        backup.mkdir()
        try:
            for name in old:
                try:
                    (backup / name).hardlink_to(into / name)
                except OSError:
                    shutil.copy2(into / name, backup / name)
            for name in [*old.difference(new), *new]:
                changed.append(name)
                if name in new:
                    (self.stage / name).replace(into / name)
                else:
                    (into / name).unlink()
        except BaseException as error:
            for each in changed:
                with contextlib.suppress(OSError):
                    if each in new and not (self.stage / each).exists():
                        (into / each).replace(self.stage / each)
                with contextlib.suppress(OSError):
                    if each in old:
                        (backup / each).replace(into / each)
            if isinstance(error, PermissionError):
                raise _InUse(into / name) from None
            raise


def _results_in(folder: Path) -> list[str]:
    return list(map(str, read_manifest(folder).get("files", ())))


def _new_folder(parent: Path) -> Path:
    path = parent / time.strftime("results-%Y%m%d-%H%M%S")
    while path.exists():
        path = path.with_name(f"{path.name}+")
    path.mkdir()
    return path
