"""Where bayesvol keeps files, and how it writes them without ever leaving half of one."""

import os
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


def require_writable_folder(path: PathLike) -> Path:
    """Refuse now a folder that could not be written after the work is done. Creates nothing."""
    folder = Path(path).expanduser()
    nearest = next(
        place for place in (folder.absolute(), *folder.absolute().parents) if place.exists()
    )
    if not nearest.is_dir():
        raise DataError(f"Cannot write into {folder}: {nearest} is a file. Choose another folder.")
    if not os.access(nearest, os.W_OK):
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
