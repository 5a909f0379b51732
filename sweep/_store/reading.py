"""Open a store lazily."""

import os

import xarray as xr
from xarray.backends import ZarrBackendEntrypoint

from sweep._spec.positions import mark_whole
from sweep._store.files import locate, reaching
from sweep._store.header import require_header


def open(store: str | os.PathLike[str]) -> xr.Dataset:
    """The result in a store, which is a path or an `s3://` URL. Values are read on demand.

    In an unfinished store the attribute `complete` is 0, and cells that have not been computed
    have the status `not_computed`. No code is ever loaded from a store.
    """
    return open_result(store, indexes=True)


def open_result(store: str | os.PathLike[str], *, indexes: bool) -> xr.Dataset:
    """Without `indexes`, which `sel` needs, even the axes are read only on demand."""
    from sweep._store.checked import Checked  # a run in memory need not wait for Zarr

    files = locate(store)
    with reaching(files):
        header = require_header(files)
        result = xr.open_dataset(
            Checked(files, header),  # type: ignore[arg-type]
            engine=ZarrBackendEntrypoint,
            create_default_indexes=indexes,
            zarr_format=3,
            consolidated=None if header.manifest is not None else False,
        )
    result = result[sorted(header.arrays, key=lambda name: name != "status")]
    # Text is read as StringDType, which xarray 2025.9 calls object and cannot write to NetCDF.
    text = {k: v.variable for k, v in result.coords.items() if v.dtype.kind in "OT"}
    result = result.assign_coords({k: (v.dims, v.values.astype(object)) for k, v in text.items()})
    result.encoding["source"] = files.address
    # A copy that another program wrote may be of a selection.
    return result if header.manifest is None else mark_whole(result)
