"""Results on disk or in an object store, as Zarr. docs/stores.md describes the format."""
