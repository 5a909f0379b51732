"""Compile whole tile programs with XLA's real GPU compiler, for cards that need not be present.

`make gpu-check` runs this in an environment with the `cuda` extra. It times the compiler and
reads the optimised programs. It times nothing on a GPU. The exit code is 1 if a limit is passed.
"""

import argparse
import math
import sys
import time
from typing import Any, NamedTuple

import jax
import numpy as np
from gpu.cards import CARDS, card
from gpu.listing import labelling, step_costs
from gpu.trips import count_trips

import sweep
from gpu import models
from sweep._bench.inventory import inventory
from sweep._bench.workloads import WORKLOADS
from sweep._outputs.prepare import prepare

PERIOD = WORKLOADS["period"]
MOST_SECONDS = 120
"""For all of a case's programs. Far more means that some fusion has blown up."""
TRIPS_SIDE, TRIPS_SAMPLE_SIDE, LEAST_STEPS_PER_TRIP = 4096, 128, 2e7


class Case(NamedTuple):
    """A sweep, and the most that a step of its `march` may cost."""

    model: Any
    values: dict[str, Any]
    settings: dict[str, Any]
    launches: float = math.inf
    bytes_per_cell: float = math.inf


def plane(*names):
    return dict.fromkeys(names, np.linspace(0.01, 1, 1024))


_DIAGRAM = {"outputs": "period", **PERIOD.settings}
_ODE = {"outputs": "period", "t_max": 1000}
_RISK = {"outputs": "extinction_time", "t_max": 1000, "samples": 256}
_DRAWN = {"x0": sweep.uniform(0, 1)}
CASES = {
    "demo": Case(PERIOD.model, PERIOD.values(1024), _DIAGRAM, 1),
    "large": Case(PERIOD.model, PERIOD.values(4096), _DIAGRAM, 1),
    "basins": Case(PERIOD.model, plane("x0", "y0"), {"outputs": "basin", "t_max": 2000}, 1),
    "dopri5": Case("competition_allee", plane("u0", "v0"), _ODE, 3, 435),
    "rosenbrock": Case("predator_prey_allee", plane("u0", "v0"), _ODE | {"method": "rosenbrock"}),
    "noisy": Case("ricker_allee_two_patch_noisy", plane("x0") | {"y0": 1}, _RISK, 1),
    "counts": Case("ricker_allee_two_patch_counts", {"x0": np.arange(1024), "y0": 100}, _RISK),
    "ring": Case("ricker_allee_ring", plane("r") | {"patch": 64} | _DRAWN, _RISK),
    "community": Case(models.community, plane("r") | {"A": np.eye(30), "N0": 0.5}, _ODE),
    "seasonal": Case(models.seasonal, plane("a", "b") | _DRAWN, _DIAGRAM),
    "rotation": Case(
        models.circle, plane("omega", "K") | _DRAWN, {"outputs": "rotation", "t_max": 2000}
    ),
    "resets": Case(models.neuron, plane("a", "b") | {"v0": -65, "u0": -13}, _ODE),
    "measured": Case(
        PERIOD.model,
        PERIOD.values(1024),
        _DIAGRAM | {"outputs": ["statistics", "settling_time", "spectrum"]},
    ),
    "diffusion": Case(models.well, plane("s") | {"x0": -1}, _RISK | {"dt": 0.01}),
    "pooled": Case("ricker_allee_two_patch_noisy", plane("x0") | {"y0": 1}, _RISK | {"pool": True}),
}


def check(name, place, memory):
    """Print a case's figures, and say whether they are within its limits."""
    case, costs = CASES[name], []
    began = time.process_time()
    with labelling():
        programs = inventory(prepare(case.model, case.values, **case.settings), place, memory)
    for program, traced in programs.items():
        with jax.enable_x64(any(v.dtype.itemsize == 8 for v in traced.jaxpr.in_avals)):
            text = traced.lower().compile().as_text()
        if program.function.__name__.startswith("decide"):
            costs += step_costs(text, program.tuning.width)
    seconds = time.process_time() - began
    met = seconds <= MOST_SECONDS and bool(costs)
    print(f"  {name}: {len(programs)} programs in {seconds:.0f} s" + "  FAILED" * (not met))
    for cost in sorted(set(costs)):
        within = cost.launches <= case.launches and cost.bytes_per_cell <= case.bytes_per_cell
        failed = cost.loop.startswith("march.") and not within
        met &= not failed
        figures = (
            f"{cost.launches:7.2f} launches a step {cost.bytes_per_cell:7.0f} bytes a cell-step"
        )
        print(f"    {cost.loop:22}{figures}" + "  FAILED" * failed, flush=True)
    return met


def check_trips():
    def job(side):
        return prepare(PERIOD.model, PERIOD.values(side), **_DIAGRAM)

    tuning = next(iter(inventory(job(TRIPS_SIDE), memory=CARDS["A100"][-1]))).tuning
    counts, made = count_trips(job(TRIPS_SAMPLE_SIDE), tuning)
    trips, all_steps = counts["trips"], sum(made.values())
    met = counts["steps"] / trips >= LEAST_STEPS_PER_TRIP
    print(f"period diagram, {TRIPS_SIDE} x {TRIPS_SIDE}, in calls of {tuning.capacity} cells")
    print(f"  {trips} trips, and {counts['waits']} waits with the tests that end the loops")
    print(f"  {counts['steps'] / trips:.2g} cell-steps a trip" + "  MISSED" * (not met))
    print(f"  {all_steps / trips:.2g} with spare lanes and steps, and so in all:")
    for loop, steps in sorted(made.items()):
        print(f"    {loop:22}{steps:.2g}")
    return met


def main():
    names = [*CASES, "trips"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(names)} (default: all)")
    parser.add_argument("--cards", nargs="+", choices=CARDS, default=list(CARDS))
    options = parser.parse_args()
    if unknown := set(options.cases) - set(names):
        parser.error(f"unknown case {min(unknown)}; choose from {', '.join(names)}")
    chosen = options.cases or names
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)
    print(f"JAX {jax.__version__}, float64. Nothing runs on a GPU. Times are processor time.")
    met = [check_trips()] if "trips" in chosen else []
    for name in options.cards if set(chosen) & set(CASES) else ():
        print(name)
        met += [check(case, *card(name)) for case in chosen if case in CASES]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
