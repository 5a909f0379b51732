"""`sweep run`: one sweep, from arguments or a spec file to a store."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from sweep._cli.axes import read_values
from sweep._cli.keywords import KEYWORDS, WHERE
from sweep._cli.model_file import load_model, names_model
from sweep._outputs.prepare import prepare
from sweep._run import cluster, estimate, execute, summary
from sweep_kernels.errors import InputError
from sweep_kernels.model import Model

_ESTIMATED = ("store", "device", "tile", "overwrite")


def command(options: Namespace) -> None:
    model, values, settings = _request(options)
    where = {key: settings.pop(key) for key in WHERE if key in settings}
    if "t_max" not in settings:
        raise InputError("Missing t_max. Say how long to follow each cell, as in --t-max 2000.")
    job = prepare(model, values, **settings)
    if options.dry_run:
        print(estimate(job, **{key: where[key] for key in _ESTIMATED if key in where}))
        return
    with cluster(where.pop("scheduler", None), where.pop("workers", None)) as client:
        result = execute(job, client=client, **where)
    print(summary(result))
    print(f"Saved in {where['store']}")


def _request(options: Namespace) -> tuple[Model, dict[str, Any], dict[str, Any]]:
    """The model, the values and the settings. Arguments take precedence over a spec file."""
    flags = {key: value for key in KEYWORDS if (value := getattr(options, key)) is not None}
    path = Path(options.target).expanduser()
    if names_model(options.target) or not (path.suffix or path.is_file()):
        model = load_model(options.target)
        return model, read_values(options.pairs), {"store": f"{model.name}.zarr"} | flags

    from sweep._cli.spec import read_spec

    spec = read_spec(path)
    model = load_model(spec.model, path.parent)
    spec.check_names([*model.parameters, *model.starts])
    settings = {"store": str(path.with_suffix(".zarr"))} | spec.settings
    if flags.keys() & {"scheduler", "workers"}:
        settings |= {"scheduler": None, "workers": None}
    return model, spec.values | read_values(options.pairs), settings | flags
