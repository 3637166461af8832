"""Where bayesvol keeps files, and how it writes them without ever leaving half of one."""

import atexit
import functools
import hashlib
import os
import re
import shlex
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from bayesvol.errors import DataError
from bayesvol.interrupts import TERMINATIONS, postponed

type PathLike = str | os.PathLike[str]


def cache_folder() -> Path:
    """BAYESVOL_CACHE, or else the user's cache. It may not exist yet."""
    return Path(os.environ.get("BAYESVOL_CACHE") or platformdirs.user_cache_dir("bayesvol"))


def file_stem(name: str) -> str:
    """Safe on every system, and different for names that differ only in case or punctuation."""
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[:60].strip("-")
    return f"{readable or 'model'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"


def writable_cache(name: str) -> Path:
    """This folder of the cache or, if that cannot be written, of one that ends with the process."""
    folder = cache_folder() / name
    folder = folder if _has_room(folder) else _temporary_folder() / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@functools.cache
def _temporary_folder() -> Path:
    try:
        folder = tempfile.mkdtemp(prefix="bayesvol-")
    except OSError:
        # Linux keeps this one in memory, so it works when every disk is full or read-only.
        folder = tempfile.mkdtemp(prefix="bayesvol-", dir="/dev/shm")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def give_pytensor_a_folder() -> None:
    """Importing PyTensor fails if it cannot write under the home folder, unless told of another."""
    flags, home = os.environ.get("PYTENSOR_FLAGS", ""), _home()
    if "pytensor" in sys.modules or os.name == "nt" or _has_room(home / ".pytensor"):
        return
    settings = Path(os.environ.get("PYTENSORRC") or home / ".pytensorrc")
    chosen = flags + (settings.read_text(errors="replace") if os.access(settings, os.R_OK) else "")
    if "compiledir" not in chosen:
        # With no folder anywhere, whatever needs no PyTensor still works.
        with suppress(OSError):
            ours = f"base_compiledir={shlex.quote(str(writable_cache('pytensor')))}"
            os.environ["PYTENSOR_FLAGS"] = f"{flags},{ours}" if flags else ours


def _home() -> Path:
    try:
        return Path.home()
    except RuntimeError:
        # A container's user may have no home at all.
        return Path(os.devnull)


def _nearest_existing(folder: Path) -> Path:
    # Path.exists raises inside a folder that may not be entered.
    places = (folder.absolute(), *folder.absolute().parents)
    return next(place for place in places if os.access(place, os.F_OK))


def can_write_into(folder: Path) -> bool:
    nearest = _nearest_existing(folder)
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _has_room(folder: Path) -> bool:
    """By trying, since permissions say nothing of a full disk or a quota."""
    try:
        with tempfile.TemporaryFile(dir=_nearest_existing(folder)) as probe:
            probe.write(bytes(4096))
    except OSError:
        return False
    return True


def require_writable_folder(path: PathLike) -> Path:
    """Refuse now a folder that could not be written after the work is done. Creates nothing."""
    folder = Path(path).expanduser()
    if not (nearest := _nearest_existing(folder)).is_dir():
        raise DataError(f"Cannot write into {folder}: {nearest} is a file. Choose another folder.")
    if not can_write_into(folder):
        raise DataError(f"Cannot write into {folder}: no permission. Choose another folder.")
    return folder


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary name beside `path`, renamed to it only if the block succeeds."""
    target = Path(path).expanduser()
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{target.stem[:50]}.{uuid.uuid4().hex[:8]}{target.suffix}")
    with postponed(TERMINATIONS):
        try:
            yield temporary
            # Without this a power cut could leave the new name on an empty file.
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            with naming_the_target(target):
                temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def require_closed(files: Iterable[Path]) -> None:
    """Refuse now the files that Windows would not let be replaced after the work is done."""
    for file in files:
        # Allowed and yet refused: another program holds it.
        if file.is_file() and os.access(file, os.R_OK | os.W_OK):
            with naming_the_target(file):
                file.open("rb+").close()


@contextmanager
def naming_the_target(file: Path) -> Iterator[None]:
    """Windows refuses to move a file that a program holds open, and names a temporary one."""
    try:
        yield
    except PermissionError as error:
        advice = "Cannot replace this file. If Excel or another program has it open, close it"
        raise PermissionError(error.errno, advice, str(file)) from error
