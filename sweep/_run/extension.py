"""`sweep.extend`."""

import dataclasses
import inspect
import os
from typing import Any

import xarray as xr

from sweep._outputs.prepare import prepare_again
from sweep._run.execution import execute
from sweep._run.recognition import read_recipe
from sweep._spec.job import Job
from sweep._spec.positions import is_whole
from sweep._spec.recipe import Recipe
from sweep._spec.settings import default_steps
from sweep._store.files import locate
from sweep._store.ownership import check_not_source
from sweep_kernels.errors import InputError, unknown
from sweep_kernels.model import Model


def extend(
    result: xr.Dataset,
    t_max: float,
    store: str | os.PathLike[str] | None = None,
    *,
    model: str | Model | None = None,
    **options: Any,
) -> xr.Dataset:
    """The sweep of `result` at a longer `t_max`, with the labels of a fresh run.

    Cells that are extinct, diverged or on a verified cycle are not followed again.

    Args:
        store: where to write the new result. The old one is left as it is.
        model: your own model, unless this process has already run it.
        options: `device`, `tile`, `progress`, `overwrite` and `client`, as for `run`.
    """
    allowed = [key for key in inspect.getfullargspec(execute).kwonlyargs if key != "stop"]
    for option in options:
        if option not in allowed:
            raise unknown("keyword of extend", option, allowed)
    recipe = read_recipe(result, model)
    if store is not None:
        check_not_source(locate(store), result)
    return execute(_longer(recipe, t_max), store=store, **options)


def _longer(recipe: Recipe, t_max: float) -> Job:
    result, old = recipe.result, recipe.settings
    changes: dict[str, Any] = {"t_max": t_max}
    if "max_steps" in old and old["max_steps"] == default_steps(
        old["method"], old["t_max"], old.get("dt")
    ):
        changes["max_steps"] = None
    job = dataclasses.replace(prepare_again(recipe, **changes), known=None)
    if job.settings.t_max <= old["t_max"]:
        raise InputError(
            f"This result already reaches t_max = {old['t_max']:.12g}, and {t_max:.12g} is no "
            "longer. Give a larger t_max."
        )
    if not is_whole(result):
        raise InputError(
            "Random draws follow a cell's place in its sweep, and this dataset is not a whole "
            "one. Extend the result of sweep.run or sweep.open, and then select from it."
        )
    # Basins are numbered only at the end of a run, and a pooled result has no single cells.
    unnumbered = "basin" in job.outputs and not result.attrs.get("complete", 1)
    lacks = any(v.name not in result for v in job.variables)
    # A stochastic equation whose step has been shortened takes other paths.
    other_paths = job.settings.tick not in (None, old.get("dt"))
    if job.settings.pool or unnumbered or lacks or other_paths:
        return job
    return dataclasses.replace(job, earlier=result[[v.name for v in job.variables]])
