"""`sweep models`: the equations, parameters, defaults, ranges and source of models."""

import textwrap
from argparse import Namespace
from typing import Any

from sweep._bench.table import table
from sweep._cli.model_file import load_model
from sweep_kernels.catalog import BUILT_IN
from sweep_kernels.model import Model


def command(options: Namespace) -> None:
    models = [load_model(name) for name in options.names] or BUILT_IN.values()
    print("\n\n".join(map(_describe, models)))


def _describe(model: Model) -> str:
    rows = [
        (name, _default(default), model.ranges.get(name, "any"))
        for name, default in model.parameters.items()
    ]
    facts = {
        "Starts": ", ".join(model.starts),
        "Arrays": ", ".join(f"{k} along {' and '.join(v)}" for k, v in model.dims.items()),
        "Needs": ", ".join(model.requires),
        "Regimes": ", ".join(model.regimes),
        "Measures": ", ".join(model.measures),
        "Source": model.source,
    }
    parts = [
        model.description,
        table(("parameter", "default", "range"), rows) if rows else "",
        "\n".join(f"{label}: {text}" for label, text in facts.items() if text),
    ]
    body = textwrap.indent("\n\n".join(filter(None, parts)), "    ")
    return f"{model.name} ({'map' if model.kind == 'map' else 'ODE'})\n{body}"


def _default(value: Any) -> str:
    if value is None:
        return "required"
    return (
        f"{value:.12g}"
        if isinstance(value, float)
        else " x ".join(map(str, value.shape)) + " array"
    )
