"""The files of a store, by key, in a folder or under a prefix of an object store."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from sweep_kernels.errors import InputError

WORK = "_basinsweep"
"""The subgroup for all that is not a result. Its presence marks a store as ours."""
SCRATCH = f"{WORK}/scratch"

Result = TypeVar("Result")

_WHOLE = slice(None)
_PASSING = errno.ESTALE, errno.EACCES, errno.EBUSY
"""NFS calls a file stale that another machine has just replaced. Windows and SMB refuse to replace,
remove or open one while a reader, a writer or a virus scanner holds it."""
_RETRY_SECONDS = 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8


def _retrying(operation: Callable[..., Result], *arguments: Any) -> Result:
    """Do something to a file, and again for a while if the error may be a passing one."""
    for seconds in _RETRY_SECONDS:
        try:
            return operation(*arguments)
        except OSError as error:
            if error.errno not in _PASSING:
                raise
        time.sleep(seconds)
    return operation(*arguments)


def _read(path: Path, span: slice) -> bytes:
    if span == _WHOLE:
        return path.read_bytes()
    with path.open("rb") as file:
        start, stop, _ = span.indices(os.fstat(file.fileno()).st_size)
        file.seek(start)
        return file.read(max(stop - start, 0))


@dataclass(frozen=True)
class Folder:
    """`name` is the store as the user gave it, and `address` the same from any working folder."""

    name: str
    address: str
    width = max(2, min((os.cpu_count() or 1) // 4, 16))

    def get(self, key: str, span: slice = _WHOLE) -> bytes | None:
        try:
            return _retrying(_read, Path(self.address, key), span)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def exists(self, key: str) -> bool:
        return os.path.lexists(Path(self.address, key))

    def put(self, objects: Mapping[str, bytes]) -> None:
        """Each appears whole or not at all, in order, and none before all have found room."""
        drafts = {key: Path(self.address, SCRATCH, secrets.token_hex(8)) for key in objects}
        try:
            for key, draft in drafts.items():
                for path in (draft, Path(self.address, key)):
                    if not path.parent.is_dir():
                        path.parent.mkdir(parents=True, exist_ok=True)
                _retrying(draft.write_bytes, objects[key])
            for key, draft in drafts.items():
                _retrying(draft.replace, Path(self.address, key))
        except OSError:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
            raise

    def put_new(self, key: str, data: bytes) -> None:
        """Raise `FileExistsError` unless this call is the one that creates the key."""
        path = Path(self.address, key)
        path.parent.mkdir(parents=True, exist_ok=True)
        file = _retrying(lambda: path.open("xb"))
        try:
            with file:
                file.write(data)
        except OSError:
            path.unlink()
            raise

    def found(self, objects: Mapping[str, bytes]) -> bool:
        """Make the folder appear with its first files in it, unless something is there."""
        path = Path(self.address)
        if self.exists(""):
            return False
        draft = path.with_name(f".sweep-{secrets.token_hex(8)}")
        try:
            Folder(self.name, str(draft)).put(objects)
            _retrying(draft.rename, path)
        except OSError:
            if not self.exists(""):
                raise
            return False
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return True

    def remove(self, key: str) -> None:
        """Delete a key or all below it. A link is removed, never followed."""
        path = Path(self.address, key)
        if path.is_dir() and not path.is_symlink():
            _retrying(shutil.rmtree, path)
        else:
            _retrying(lambda: path.unlink(missing_ok=True))

    def children(self, key: str = "") -> list[str]:
        """The names just below a key. A plain file has one, its own."""
        path = Path(self.address, key)
        if path.is_dir():
            return _retrying(os.listdir, path)
        return [path.name] if self.exists(key) else []

    def sizes(self) -> dict[str, int]:
        sizes = {}
        for folder, _, names in os.walk(self.address):
            prefix = f"{folder}/"[len(self.address) + 1 :].replace(os.sep, "/")
            for name in names:
                with suppress(FileNotFoundError):
                    sizes[prefix + name] = _retrying(os.path.getsize, os.path.join(folder, name))
        return sizes

    def free_bytes(self) -> float:
        path = Path(self.address)
        return shutil.disk_usage(next(p for p in (path, *path.parents) if p.exists())).free


@dataclass(frozen=True)
class Bucket:
    """The same operations on S3, which is configured as for any AWS client."""

    name: str
    address: str
    width = 16

    def __reduce__(self) -> tuple[Any, ...]:
        return Bucket, (self.name, self.address)

    @cached_property
    def _fs(self) -> Any:
        try:
            import s3fs
        except ImportError:
            raise InputError(
                f"{self.name} needs S3 support. Install it: pip install 'basinsweep[s3]'."
            ) from None
        return s3fs.S3FileSystem(use_listings_cache=False)

    @contextmanager
    def _at(self, key: str) -> Iterator[str]:
        """The path of a key. The client's own errors become `OSError`."""
        try:
            yield f"{self.address.removeprefix('s3://')}/{key}".rstrip("/")
        except (OSError, InputError):
            raise
        except Exception as error:
            raise OSError(" ".join(str(error).split())) from error

    def get(self, key: str, span: slice = _WHOLE) -> bytes | None:
        with suppress(FileNotFoundError), self._at(key) as path:
            return self._fs.cat_file(path, start=span.start, end=span.stop)
        return None

    def exists(self, key: str) -> bool:
        with self._at(key) as path:
            return self._fs.exists(path)

    def put(self, objects: Mapping[str, bytes]) -> None:
        for key, data in objects.items():
            with self._at(key) as path:
                self._fs.pipe_file(path, data)

    def put_new(self, key: str, data: bytes) -> None:
        if self.get(key) is not None:
            raise FileExistsError(key)
        with self._at(key) as path:
            self._fs.pipe_file(path, data, mode="create")

    def found(self, objects: Mapping[str, bytes]) -> bool:
        """Objects cannot appear together."""
        return False

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError), self._at(key) as path:
            for found in self._fs.find(path):
                self._fs.rm_file(found)

    def children(self, key: str = "") -> list[str]:
        with suppress(FileNotFoundError), self._at(key) as path:
            names = self._fs.ls(path, detail=False)
            return [name.rpartition("/")[2] for name in names if not name.endswith("/")]
        return []

    def sizes(self) -> dict[str, int]:
        with self._at("") as path:
            found = self._fs.find(path, detail=True)
            return {name.removeprefix(f"{path}/"): info["size"] for name, info in found.items()}

    def free_bytes(self) -> float:
        return float("inf")


Files = Folder | Bucket


def locate(store: object) -> Files:
    """The files behind a path or URL. Nothing is touched."""
    name = os.fspath(store) if isinstance(store, str | os.PathLike) else None
    if not isinstance(name, str) or not name.strip() or "\0" in name:
        raise InputError(f"A store is a path or an s3:// URL, not {store!r}.")
    scheme, separator, rest = name.partition("://")
    if separator and scheme == "s3" and rest.strip("/"):
        return Bucket(name, f"s3://{rest.strip('/')}")
    if (separator and scheme != "file") or name.startswith("s3:/"):
        raise InputError(f"Cannot use {name} as a store. Give a path or 's3://BUCKET/NAME'.")
    return Folder(name, os.path.realpath(os.path.expanduser(rest if separator else name)))


def enclosing(files: Files) -> list[Files]:
    """The folders or prefixes above a store, the nearest first."""
    if isinstance(files, Folder):
        return [Folder(str(path), str(path)) for path in Path(files.address).parents]
    parts = files.address.split("/")
    return [locate("/".join(parts[:end])) for end in range(len(parts) - 1, 2, -1)]


def put_changed(files: Files, objects: Mapping[str, bytes]) -> None:
    """Write those objects that are not already there, byte for byte."""
    files.put({key: data for key, data in objects.items() if files.get(key) != data})


def reason(error: OSError) -> str:
    return (error.strerror or str(error) or type(error).__name__).rstrip(".")


@contextmanager
def reaching(files: Files) -> Iterator[None]:
    """Before any work is done, a store that cannot be used is bad input."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot use the store {files.name}: {reason(error)}. "
            "Check its address, your permissions and the free space."
        ) from error
