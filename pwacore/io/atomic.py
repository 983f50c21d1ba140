"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pwacore.runtime.errors import InputError


@contextmanager
def atomic_write(path: str | os.PathLike[str], drafts: Path | None = None) -> Iterator[BinaryIO]:
    """A binary stream that replaces `path` when the block ends, and vanishes if the block fails."""
    with atomic_path(path, drafts) as draft, draft.open("wb") as stream:
        yield stream


@contextmanager
def atomic_path(path: str | os.PathLike[str], drafts: Path | None = None) -> Iterator[Path]:
    """The same for a library that wants a name: an empty file, beside `path` or in `drafts`."""
    target = Path(os.path.realpath(path))
    draft = (drafts or target.parent).absolute() / f".{secrets.token_hex(8)}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it exists and is not a regular file")
        # Replacing needs no right to the file itself; and the superuser has every right.
        if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & 0o222):
            raise InputError(f"cannot write {path}: it is read-only")
        draft.touch(exist_ok=False)
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: its folder does not exist") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        yield draft
        with draft.open("r+b") as stream:
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        if str(error.strerror).startswith("cannot write"):  # about a file written meanwhile
            raise
        raise OSError(error.errno, f"cannot write {path}: {error.strerror or error}") from error
    finally:
        draft.unlink(missing_ok=True)
