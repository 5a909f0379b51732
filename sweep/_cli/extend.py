"""`sweep extend`: a store at a longer t_max, as a new store."""

from argparse import Namespace

from sweep._cli.files import beside
from sweep._cli.selection import given
from sweep._run import cluster, summary
from sweep._run.extension import extend
from sweep._store import open as open_store


def command(options: Namespace) -> None:
    store = options.store or beside(options.target, "-extended.zarr")
    keywords = given(options, "model", "device", "tile", "progress", "overwrite")
    earlier = open_store(options.target)
    with cluster(options.scheduler, options.workers) as client:
        result = extend(earlier, options.t_max, store, client=client, **keywords)
    print(summary(result))
    print(f"Saved in {store}")
