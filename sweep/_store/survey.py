"""Check every file of a store against its checksum."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from sweep._store.chunks import chunk_key, intact, tiling_of, unpack
from sweep._store.files import Files, locate, reaching
from sweep._store.header import (
    ROOT,
    TABLE_INDEX,
    Header,
    read_document,
    read_header,
    record_key,
    require_header,
    tally_key,
)
from sweep._store.ownership import occupied
from sweep._store.tiling import Index
from sweep_kernels.errors import InputError

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""Like `map`, in any order."""

_MOST_LISTED = 10


@dataclass(frozen=True)
class Report:
    """`damaged` holds the keys of lost and corrupt files, and `todo` the blocks to compute."""

    store: str
    complete: bool
    checked: int
    damaged: list[str]
    todo: list[Index]
    repairable: bool = True

    @property
    def ok(self) -> bool:
        return not self.damaged

    def __str__(self) -> str:
        if self.ok:
            rest = "" if self.complete else " The sweep is unfinished: run it again to continue."
            return f"{self.store}: all {self.checked} chunks match their checksums.{rest}"
        lines = [f"{self.store}: {len(self.damaged)} of its files are damaged or missing:"]
        lines += [f"  {key}" for key in self.damaged[:_MOST_LISTED]]
        if len(self.damaged) > _MOST_LISTED:
            lines.append(f"  and {len(self.damaged) - _MOST_LISTED} more")
        cure = "Run the same sweep again to recompute just those."
        return "\n".join([*lines, cure if self.repairable else "Save the result again."])


def verify(store: Any) -> Report:
    """Look for truncated, altered and lost files. Nothing is changed."""
    files = locate(store)
    with reaching(files):
        if read_header(files) is None and files.children() and occupied(files):
            return Report(files.name, False, 0, [ROOT], [])
        header = require_header(files)
        if header.manifest is None:
            raise InputError(f"{files.name} is a copy without checksums. Verify the original.")
        pool = ThreadPoolExecutor(files.width)
        try:
            return survey(files, header, pool.map)
        finally:
            pool.shutdown(cancel_futures=True)


def survey(files: Files, header: Header, each: Mapper) -> Report:
    """A block is done once its `status` is there: that is written last."""
    present = files.sizes()
    manifest = header.manifest or {}
    computed = manifest.get("variables", [])
    blocks = {block: _block_keys(header, block) for block in header.blocks} if computed else {}
    begun = [keys for keys in blocks.values() if header.complete or keys[0] in present]
    expected = [key for keys in begun for key in keys]
    expected += _other_keys(files, header, present)

    def check(key: str) -> tuple[str, bool]:
        return key, intact(files.get(key))

    sound = {key for key, good in each(check, (k for k in expected if k in present)) if good}
    damaged = [key for key in expected if key not in sound]
    damaged += [key for key in header.objects() if not read_document(files, key)]
    todo = [block for block, keys in blocks.items() if not sound.issuperset(keys)]
    return Report(files.name, header.complete, len(sound), sorted(damaged), todo, bool(computed))


def table_chunks(files: Files) -> frozenset[Index] | None:
    """Which chunks of the attractor table were written, or None if that record is damaged."""
    record = files.get(TABLE_INDEX)
    if record is None or not intact(record):
        return None
    return frozenset(map(tuple, unpack(record, 1)[0].tolist()))


def _block_keys(header: Header, block: Index) -> list[str]:
    """What computing a block leaves, `status` first. A record stands in for `basin`."""
    manifest = header.manifest or {}
    return [
        record_key(block)
        if name == "basin"
        else chunk_key(name, block, len(header.arrays[name]["shape"]))
        for name in manifest["variables"]
    ] + [tally_key(block)] * manifest.get("tallied", False)


def _other_keys(files: Files, header: Header, present: dict[str, int]) -> Iterator[str]:
    """Coordinates, final `basin` labels and the attractor table: what needs no block computed."""
    computed = (header.manifest or {}).get("variables", [])
    table: frozenset[Index] = frozenset()
    if "basin" in computed and header.complete:
        yield TABLE_INDEX
        table = table_chunks(files) or table
    for name, document in header.arrays.items():
        tiling = tiling_of(document)
        sparse = "basin" in computed and name.startswith("attractor_")
        summed = document["codecs"][-1]["name"] == "crc32c"
        if summed and (name == "basin" or name not in computed):
            for index in table if sparse else tiling:
                key = chunk_key(name, index, len(tiling.shape))
                if header.complete or name != "basin" or key in present:
                    yield key
