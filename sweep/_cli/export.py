"""`sweep export`: a store as a CSV or NetCDF file."""

from argparse import Namespace

from tqdm import tqdm

from sweep._cli.files import export_path
from sweep._cli.selection import open_selection
from sweep._spec.errors import warn
from sweep._tables.export import export

_BAR = "exporting {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


def command(options: Namespace) -> None:
    path = export_path(options.output, options.target)
    result = open_selection(options)
    if not result.attrs.get("complete", 1):
        warn(f"{options.target} is unfinished, so some cells have the status not_computed.")
    with tqdm(total=1, bar_format=_BAR, delay=1, disable=None, leave=False) as bar:
        export(result, path, lambda share: bar.update(min(share, 1 - bar.n)))
    print(f"Saved in {path}")
