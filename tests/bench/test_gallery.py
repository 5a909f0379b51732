"""The gallery's plain runs give known answers, and its judge notices each kind of wrong label."""

import dataclasses
import math
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("numba")
sys.path.insert(0, str(Path(__file__).parents[2] / "benchmarks"))

import gallery
from gallery_systems import SYSTEMS
from plain_run.cache import CachedReference
from plain_run.judge import judge
from plain_run.outcome import Reference

from sweep_kernels.status import Status


@pytest.mark.parametrize(
    ("name", "start", "parameters", "kind", "period", "exponent"),
    [
        ("logistic", [0.3], [3.2], "cycle", 2, math.log(0.16) / 2),
        ("logistic", [0.0], [3.2], "unstable", 1, math.log(3.2)),
        ("logistic", [0.3], [4.5], "diverged", 0, math.nan),
        ("cat", [0.1234, 0.2718], [], "chaotic", 0, math.log((3 + math.sqrt(5)) / 2)),
        ("circle", [0.2], [0.618034, 0.0], "regular", 0, 0),
        ("stuart_landau", [0.5, 0.0], [1.0], "cycle", 1, 0),
    ],
)
def test_plain_runs(name, start, parameters, kind, period, exponent):
    outcome = Reference(SYSTEMS[name]).outcome(np.array(start), np.array(parameters))
    assert (outcome.kind, outcome.period) == (kind, period)
    assert outcome.exponent == pytest.approx(exponent, abs=1e-3, nan_ok=True)
    if name == "stuart_landau":
        assert outcome.duration == pytest.approx(math.tau / 1.5)


@pytest.fixture(scope="module")
def mirrored(tmp_path_factory):
    """Two fixed points, and then two chaotic bands, each pair mirror images."""
    values = {"a": [1.6, 2.5], "x0": [-0.4, 0.4, 0.5]}
    system = dataclasses.replace(SYSTEMS["cubic"], values=values)
    return gallery.run(system), CachedReference(system, tmp_path_factory.mktemp("cache"))


def test_a_right_sweep_passes(mirrored):
    verdict = judge(*mirrored)
    assert (verdict.tally, verdict.attractors) == ({"right": 6}, {"ours": 4, "plain": 4})


@pytest.mark.parametrize(
    ("variable", "point", "value", "tallied"),
    [
        ("period", 0, 2, "wrong"),
        ("status", 0, Status.APERIODIC, "wrong"),
        ("status", 1, Status.QUASIPERIODIC, "wrong"),
        ("status", 1, Status.UNDECIDED, "undecided"),
        ("lyapunov", 1, 0.05, "wrong"),
    ],
)
def test_a_changed_cell_is_noticed(mirrored, variable, point, value, tallied):
    result = mirrored[0].copy(deep=True)
    result[variable][point, 0] = value
    assert judge(result, mirrored[1]).tally == {"right": 5, tallied: 1}


@pytest.mark.parametrize("point", [0, 1])
def test_merged_and_repeated_attractors_are_noticed(mirrored, point):
    result, reference = mirrored
    left, right = result.basin.values[point, :2]
    merged = result.copy(deep=True)
    merged.basin[point, 0] = right
    assert "to another" in judge(merged, reference).faults[0]
    repeated = result.copy(deep=True)
    repeated.basin[point] = [-1, left, right]
    repeated.attractor_state[point, left] = result.attractor_state[point, right].values
    assert "again" in judge(repeated, reference).faults[0]
