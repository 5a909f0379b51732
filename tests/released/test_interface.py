"""Every name, keyword, flag and spec key of basinsweep 0.1. Never remove one from here."""

import inspect
import shlex

import matplotlib.pyplot as plt
import numpy as np
import pytest

import sweep
from sweep._cli import main
from sweep._cli.arguments import parse

MODEL = "ricker_allee_two_patch"
SIGNATURES = {
    "basin_entropy": "result, box=6, *, by=None",
    "basin_fractions": "result, *, by=None, confidence=0.95",
    "equilibria": "model, params=None, *, period=1, box=None",
    "explore": "result, variable=None, *, x=None, y=None, model=None, resolution=512, "
    "device='auto'",
    "export_image": "result, path, variable=None, *, x=None, y=None, robust=False",
    "nullclines": "model, params=None, *, box=None, iterate=1",
    "open": "store",
    "phase_portrait": "model, params=None, *, box=None, starts=(), t_max=None, iterate=1, "
    "ax=None, legend=True",
    "plot": "result, variable=None, *, ax=None, x=None, y=None, attractors=False, robust=False, "
    "legend=True, animate=False",
    "run": "model, values, *, t_max, outputs=None, samples=None, seed=0, dtype='float64', "
    "max_period=64, keep=100, method=None, rtol=None, atol=None, dt=None, max_steps=None, "
    "store=None, device='auto', tile=None, progress=None, overwrite=False, client=None",
    "smallest_shock": "result, to=None, *, scale=None, model=None, device='auto'",
    "stability_changes": "model, params, *, period=1, box=None",
    "survival": "result, *, species=None, confidence=0.95",
    "tipping_probabilities": "before, after, *, by=None, confidence=0.95",
    "trajectory": "model, values, *, t_max, points=None",
    "uncertainty_exponent": "result, *, by=None, method='auto', pairs=2000, "
    "separations=(1e-08, 0.001), model=None, device='auto'",
    "uniform": "lo, hi",
    "zoom": "result, window, *, resolution=None, outputs=None, model=None, store=None",
    "zoom_sequence": "result, levels=3, factor=10.0, *, toward=None, resolution=None, "
    "outputs=None, model=None, store=None",
}
OUTPUTS = "period,extinction_time,regime,basin,lyapunov,final,orbit,robust"
VIEW = "--variable basin --x x0 --y y0"
LINES = [
    "models ricker_allee",
    f"run {MODEL} r=0.63 d=0.01 x0=0:1.5:12 y0=log:0.01:1.5:12 --t-max 600 --outputs {OUTPUTS} "
    "--seed 1 --dtype float64 --max-period 8 --keep 3 -o a.zarr --overwrite --device cpu "
    "--tile 100 --no-progress",
    f"run {MODEL} r=0.5,0.6@pair d=0.1,0.2@pair x0=random:0:1 y0=1 --samples 2 --t-max 50 "
    "--outputs period --max-period 8 --store b.zarr --no-overwrite --progress --dry-run",
    "info a.zarr x0=0.3:1 --verify",
    f"plot a.zarr -o a.png {VIEW} --attractors --robust",
    "plot a.zarr --output b.png --pixels",
    f"zoom a.zarr x0=0.2:0.4 y0=0.5:0.7 -o c.zarr --output c.png --resolution 4 {VIEW} "
    f"--model {MODEL} --attractors --robust --t-max 700 --overwrite --device cpu --no-progress",
    "zoom a.zarr x0=0.3 y0=0.6 --levels 2 --factor 3 --resolution 4 -o d.zarr",
    "reproduce",
]
# These need a window, a cluster, or a long time. Other tests run them.
PARSED = [
    "run nagumo x0=1 --t-max 9 --method rk4 --rtol 1e-6 --atol 0 --dt 0.1 --max-steps 999",
    "run spec.toml --workers 2 --scheduler tcp://127.0.0.1:8786",
    f"explore a.zarr r=0.5 {VIEW} --model mine.py:f --resolution 64 --device cpu",
    "reproduce kumar-3 -o figures --output figures --quick --device cpu",
    "bench period basins extinction pendulum -o a.json --output a.json --quick --device cpu",
    "bench --compare a.json b.json",
]
SPEC = """
model = "nagumo"
t_max = 9
outputs = ["final"]
samples = 2
seed = 1
dtype = "float64"
max_period = 8
keep = 3
method = "dopri5"
rtol = 1e-6
atol = 1e-9
dt = 0.5
max_steps = 999
store = "spec.zarr"
overwrite = true
device = "cpu"
tile = 10
progress = false
[values]
x0 = "random:0.9:1"
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    now = inspect.signature(getattr(sweep, name))
    then = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters.values()
    now.bind(**dict.fromkeys(old.name for old in then if old.default is old.empty))
    for place, old in enumerate(then):
        new = now.parameters[old.name]
        assert old.default is old.empty or new.default == old.default
        if old.kind is not old.KEYWORD_ONLY:
            assert (list(now.parameters)[place], new.kind) == (old.name, old.kind)


def test_the_options_of_models():
    options = {
        "name": "mine",
        "positive": ["x"],
        "angles": ["y"],
        "extinct": 1e-3,
        "species": {"x": lambda x: x < 1e-3},
        "regimes": {"high": lambda x: x > 1},
        "ranges": {"a": "(0, 1]"},
        "requires": {"a < 2": lambda a: a < 2},
        "source": "nowhere",
    }
    models = (
        sweep.map_model(lambda x, y, *, a=1: (a * x, y), **options),
        sweep.ode_model(forcing_period=1, stiff=True, **options)(lambda t, x, y, *, a=1: (a, y)),
    )
    assert [(model.name, model.states) for model in models] == [("mine", ("x", "y"))] * 2
    assert issubclass(sweep.InputError, ValueError)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_every_function_can_be_called():
    axis, params = np.linspace(0.01, 1.5, 24), {"r": 0.63, "d": 0.01}
    values = params | {"x0": axis, "y0": axis}
    sweep.run(MODEL, values, t_max=600, max_period=8, store="a.zarr")
    result = sweep.open("a.zarr")
    assert result["status"].attrs["flag_meanings"].split()[:11] == [
        *["not_computed", "extinct", "fixed_point", "periodic", "aperiodic", "quasiperiodic"],
        *["chaotic", "unstable", "undecided", "diverged", "invalid"],
    ]
    assert (result["status"][0, 0], result["period"][0, 0]) == (1, -1)
    box = {"x": (0, 1.5), "y": (0, 1.5)}
    datasets = [
        sweep.trajectory(MODEL, params | {"x0": sweep.uniform(0, 1), "y0": 1}, t_max=5),
        sweep.zoom(result, {"x0": (0.2, 0.4)}, resolution=4),
        *sweep.zoom_sequence(result, 1, resolution=4),
        sweep.basin_fractions(result),
        sweep.basin_entropy(result),
        sweep.uncertainty_exponent(result, method="grid"),
        sweep.survival(result),
        sweep.tipping_probabilities(result, result),
        sweep.smallest_shock(result),
        sweep.equilibria(MODEL, params),
        sweep.stability_changes("ricker_allee", {"r": np.linspace(0.3, 0.6, 5)}),
    ]
    assert all(len(dataset.data_vars) for dataset in datasets)
    assert sweep.nullclines(MODEL, params, box=box) is not None
    assert sweep.phase_portrait(MODEL, params, box=box).axes and sweep.plot(result).axes
    sweep.export_image(result, "a.png")
    assert plt.imread("a.png").shape[:2] == (24, 24)


def test_every_command_runs_with_its_flags(tmp_path, capsys):
    (tmp_path / "spec.toml").write_text(SPEC)
    for line in [*LINES, "run spec.toml"]:
        assert main(shlex.split(line)) == 0, (line, capsys.readouterr())
    assert {"a.png", "b.png", "c.png", "c.zarr", "d-02.zarr"} <= {
        p.name for p in tmp_path.iterdir()
    }
    assert set(sweep.open("a.zarr")) >= {
        *["status", "period", "extinction_time", "regime", "basin", "lyapunov", "robust"],
        *["final_x", "orbit_y", "attractor_status", "attractor_period", "attractor_state"],
    }
    np.testing.assert_allclose(sweep.open("spec.zarr")["final_x"], 1, atol=1e-3)


@pytest.mark.parametrize("line", PARSED)
def test_the_other_flags_are_understood(line):
    assert parse(shlex.split(line))[0] == line.split()[0]
