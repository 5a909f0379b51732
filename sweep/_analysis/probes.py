"""Run a result's model from new starts, to see what its grid is too coarse to show."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep._analysis.layout import Layout
from sweep._analysis.outcomes import read_outcomes
from sweep._outputs.prepare import prepare
from sweep._run import execute
from sweep._run.recognition import read_recipe
from sweep._spec.draws import Uniform
from sweep._spec.recipe import Recipe, model_at_hand, parameter_names, values_of
from sweep_kernels.model import Model

_OUTPUTS = {"extinction": "extinction_time"}


@dataclass(frozen=True)
class Prober:
    """`parameters` holds each parameter's value at every point, in the layout's flat order."""

    recipe: Recipe
    by: str
    parameters: dict[str, np.ndarray]
    device: str

    @property
    def settings(self) -> dict[str, Any]:
        """The result's settings, for a run whose starts are all given."""
        return {**self.recipe.settings, "samples": None}

    def codes(self, points: np.ndarray, starts: np.ndarray) -> np.ndarray:
        """The outcome codes of `starts` (case, probe, state), each case at one of `points`.

        Codes can be compared within one case of one call only.
        """
        dims = "case", "probe"
        changes = {
            name: xr.DataArray(starts[..., index], dims=dims)
            for index, name in enumerate(self.recipe.model.starts)
        }
        changes |= {k: xr.DataArray(v[points], dims="case") for k, v in self.parameters.items()}
        outputs = [_OUTPUTS.get(self.by, self.by)]
        job = prepare(self.recipe.model, changes, outputs, **self.settings)
        found = execute(job, device=self.device, progress=False)
        return read_outcomes(Layout(found, dims[:1], dims[1:]), self.by).read({})


def find_prober(layout: Layout, by: str, model: str | Model | None, device: str) -> Prober | None:
    """A prober, unless the model is not at hand or a parameter is random."""
    result = layout.result
    values = values_of(result)
    if model is None and model_at_hand(result) is None:
        return None
    if any(isinstance(values.get(name), Uniform) for name in parameter_names(result)):
        return None
    recipe = read_recipe(result, model)
    sizes = dict(zip(layout.kept, layout.shape, strict=True))
    parameters = {
        name: xr.DataArray(values[name]).variable.set_dims(sizes).values.ravel()
        for name in parameter_names(result)
    }
    return Prober(recipe, by, parameters, device)
