"""Results on disk or in an object store, as Zarr. docs/stores.md describes the format."""

from sweep._store.reading import open
from sweep._store.saving import save
from sweep._store.survey import verify

__all__ = ["open", "save", "verify"]
