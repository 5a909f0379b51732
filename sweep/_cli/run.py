"""`sweep run`: one sweep, from arguments or a spec file to a store."""

from argparse import Namespace
from itertools import chain
from typing import Any

from sweep._cli.keywords import WHERE
from sweep._cli.model_file import load_model
from sweep._cli.request import Request
from sweep._outputs.prepare import prepare
from sweep._run import cluster, estimate, execute, summary
from sweep_kernels.model.tracing import trace

_ESTIMATED = ("store", "device", "tile", "overwrite")


def command(options: Namespace) -> None:
    request: Request = options.request
    model = load_model(request.model, request.folder)
    if not model.dims:
        trace(model)  # A mistake in the signature would otherwise pass for one in the values.
    request.check([*model.parameters, *model.starts, *chain(*model.dims.values())])
    settings: dict[str, Any] = {"store": f"{model.name}.zarr"} | request.settings
    where = {key: settings.pop(key) for key in WHERE if key in settings}
    job = prepare(model, request.values, **settings)
    if options.dry_run:
        print(estimate(job, **{key: where[key] for key in _ESTIMATED if key in where}))
        return
    with cluster(where.pop("scheduler", None), where.pop("workers", None)) as client:
        result = execute(job, client=client, **where)
    print(summary(result))
    print(f"Saved in {where['store']}")
