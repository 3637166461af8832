"""Where bayesvol keeps files, and how it writes them without ever leaving half of one."""

import atexit
import functools
import os
import shlex
import shutil
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from bayesvol.errors import DataError

type PathLike = str | os.PathLike[str]


def cache_folder() -> Path:
    """BAYESVOL_CACHE, or else the user's cache. It may not exist yet."""
    return Path(os.environ.get("BAYESVOL_CACHE") or platformdirs.user_cache_dir("bayesvol"))


def writable_cache(name: str) -> Path:
    """This folder of the cache or, if that cannot be written, of one that ends with the process."""
    folder = cache_folder() / name
    folder = folder if _can_write_into(folder) else _temporary_folder() / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@functools.cache
def _temporary_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="bayesvol-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def give_pytensor_a_folder() -> None:
    """Importing PyTensor fails if it cannot write under the home folder, unless told of another."""
    flags, home = os.environ.get("PYTENSOR_FLAGS", ""), _home()
    if "pytensor" in sys.modules or os.name == "nt" or _can_write_into(home / ".pytensor"):
        return
    settings = Path(os.environ.get("PYTENSORRC") or home / ".pytensorrc")
    chosen = flags + (settings.read_text(errors="replace") if os.access(settings, os.R_OK) else "")
    if "compiledir" not in chosen:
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


def _can_write_into(folder: Path) -> bool:
    nearest = _nearest_existing(folder)
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def require_writable_folder(path: PathLike) -> Path:
    """Refuse now a folder that could not be written after the work is done. Creates nothing."""
    folder = Path(path).expanduser()
    if not (nearest := _nearest_existing(folder)).is_dir():
        raise DataError(f"Cannot write into {folder}: {nearest} is a file. Choose another folder.")
    if not _can_write_into(folder):
        raise DataError(f"Cannot write into {folder}: no permission. Choose another folder.")
    return folder


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A temporary name beside `path`, renamed to it only if the block succeeds."""
    target = Path(path).expanduser()
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{target.stem[:50]}.{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        yield temporary
        # Without this a power cut could leave the new name on an empty file.
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
