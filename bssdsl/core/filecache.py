"""The cache through which a spec reads every file, so that a worker process needs no shared disk."""

import hashlib
import stat
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any, TypeVar, cast

from bssdsl.errors import InputError
from bssdsl.language.suggest import did_you_mean

MAX_FILE_BYTES = 512 * 2**20

T = TypeVar("T")


class FileCache:
    """The bytes of each file read, and the values derived from them. Only the bytes are pickled."""

    def __init__(self, contents: dict[str, bytes] | None = None) -> None:
        self._contents = contents or {}
        self._derived: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[type["FileCache"], tuple[dict[str, bytes]]]:
        return FileCache, (self._contents,)

    def read(self, path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
        """Return the file's bytes as they were when first read. A file over `limit` bytes is refused."""
        key = path.as_posix()
        if key not in self._contents:
            self._contents[key] = _read(path, limit)
        return self._contents[key]

    def sha256(self, path: Path) -> str:
        """Return the SHA-256 of the file, in hexadecimal."""
        return self.once(("sha256", path), lambda: hashlib.sha256(self.read(path)).hexdigest())

    def once(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return `compute()`, memoised under `key`, such as a parsed table that many loads share."""
        if key not in self._derived:
            self._derived[key] = compute()
        return cast(T, self._derived[key])


def _read(path: Path, limit: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder", "name a file in it")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not an ordinary file", "save its contents to a file first")
        if status.st_size > limit:
            raise InputError(
                f"{path} holds {status.st_size / 2**20:,.1f} MiB; the limit is {limit / 2**20:g} MiB",
                "check that it is the file you meant, or cut it down to what is needed",
            )
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"there is no file {path}", _nearest_file(path)) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} cannot be the name of a file") from None


def _nearest_file(path: Path) -> str:
    try:
        names = [entry.name for entry in path.parent.iterdir()]
    except OSError:
        return f"the folder {path.parent} is missing; a path in a spec starts from the spec's own folder"
    return did_you_mean(path.name, names) or f"looked in {path.parent.resolve()}"
