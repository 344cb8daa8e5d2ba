"""The sole right to write a path, and replacing its file all at once."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

import filelock

from .._base import checks
from .._base.types import FilePath

_LOCK, _DRAFT = "lock", "draft"
_UNSUPPORTED = (errno.ENOSYS, errno.EINVAL, errno.EOPNOTSUPP, 524)  # 524: ENOTSUPP, from Cray's DVS


def as_path(name: str, path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise TypeError(f"{name} must be a path, not {path!r}")
    return Path(path).expanduser()


def folder_of(path: Path) -> Path:
    """Where all that is unfinished about `path` lies."""
    path = path.resolve()
    return path.with_name(path.name + ".partial")


def is_taken(path: Path) -> bool:
    """By a file, or by a job that is writing one. What NFS leaves behind does not count."""
    return path.exists() or any(not x.name.startswith(".") for x in folder_of(path).glob("*"))


def check_writable(path: FilePath, *, overwrite: bool) -> Path:
    target = as_path("the output", path)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise IsADirectoryError(f"cannot write {target}: it is a folder or a device")
    if target.exists() and not overwrite:
        raise FileExistsError(
            f"{target} exists; choose another path, or pass overwrite=True (--overwrite)"
        )
    if not os.access(target.parent, os.W_OK | os.X_OK):
        raise PermissionError(f"cannot write {target}: its folder is not writable")
    return target


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:  # as for a folder on many network file systems
            raise
    finally:
        os.close(descriptor)


def _take_permissions(path: Path, model: Path) -> None:
    """A folder may be entered by those who may read that file, and is its owner's to write."""
    status = model.stat()
    mode = stat.S_IMODE(status.st_mode)
    with suppress(PermissionError):  # not every user may give a file away, nor every disk hold that
        os.chown(path, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)
    with suppress(PermissionError):
        path.chmod(mode | (mode & 0o444) >> 2 | 0o700 if path.is_dir() else mode)


class LockedPath:
    """Holds a lock that the system releases when the process ends, however it ends."""

    def __init__(self, path: FilePath, *, overwrite: bool) -> None:
        self._overwrite = overwrite
        self.name = check_writable(path, overwrite=True)
        self.path = self.name.resolve()
        self.folder = folder_of(self.path)
        # A lock that is only a file would name this host, and outlive a job that is killed.
        self._lock = filelock.FileLock(
            self.folder / _LOCK, blocking=False, thread_local=False, fallback_to_soft=False
        )

    def __enter__(self) -> Self:
        try:
            self.folder.mkdir(exist_ok=True)
            self._lock.acquire()
        except filelock.Timeout:
            raise BlockingIOError(f"another job is writing {self.name}") from None
        except (OSError, NotImplementedError) as error:
            if isinstance(error, OSError) and error.errno not in (errno.ENOLCK, *_UNSUPPORTED):
                raise OSError(error.errno, f"cannot write {self.name}: {error.strerror}") from None
            checks.warn(f"this file system has no locks: start no other job on {self.name}")
        try:
            check_writable(self.name, overwrite=self._overwrite)
            if not self._overwrite and any(file.stat().st_blocks for file in self._data()):
                raise FileExistsError(
                    f"{self.folder} holds the data of an unfinished job; move it away, "
                    "or pass overwrite=True (--overwrite)"
                )
            with suppress(FileNotFoundError):  # what is unfinished is as private as the file
                _take_permissions(self.folder, self.path)
        except BaseException:
            self._release()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._release()

    def _release(self) -> None:
        with suppress(OSError):
            (self.folder / _DRAFT).unlink(missing_ok=True)
            (self.folder / _LOCK).unlink()
        self._lock.release()  # first, since NFS keeps an open file under another name
        with suppress(OSError):  # the folder stays while it holds data
            self.folder.rmdir()

    def _data(self) -> list[Path]:
        return list(self.folder.glob("*.raw"))

    def discard_data(self, keep: str = "") -> None:
        """Remove the raw outputs of every job but the one whose token is `keep`."""
        for file in self._data():
            if file.name.partition(".")[0] != keep:
                file.unlink()

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """A path to write. It takes the place of the locked one only if all goes well."""
        draft = self.folder / _DRAFT
        try:
            yield draft
            sync(draft)
            with suppress(FileNotFoundError):
                _take_permissions(self.folder, self.path)
                _take_permissions(draft, self.path)
            draft.replace(self.path)
            sync(self.path.parent)
        finally:
            draft.unlink(missing_ok=True)
