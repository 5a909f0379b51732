import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
import xarray as xr

import sweep
from sweep._cli.model_file import load_model
from sweep._outputs import OUTPUTS
from sweep_kernels.catalog import BUILT_IN

MODEL = "ricker_allee_two_patch"
LOGISTIC = """\
import sweep

@sweep.map_model
def logistic(x, *, r=3.5):
    return r * x * (1 - x)

def plain(x):
    return x
"""


def test_arguments_give_what_the_library_gives(cli):
    printed = cli(
        f"run {MODEL} d=0:0.5:5 --seed 7 r=0.3,0.6,0.9 x0=random:0:1 y0=0.5 --t-max 500 --samples 2"
    )
    values = {
        "d": np.linspace(0, 0.5, 5),
        "r": [0.3, 0.6, 0.9],
        "x0": sweep.uniform(0, 1),
        "y0": 0.5,
    }
    expected = sweep.run(MODEL, values, t_max=500, seed=7, samples=2)
    xr.testing.assert_equal(sweep.open(f"{MODEL}.zarr"), expected)
    assert "30 cells" in printed and f"{MODEL}.zarr" in printed


def test_a_spec_finds_its_files_beside_itself_and_yields_to_arguments(cli):
    folder = Path("mes modèles")
    folder.mkdir()
    (folder / "carte é.py").write_text(LOGISTIC, encoding="utf-16")
    spec = 'model = "carte é.py:logistic"\nt_max = 5\noutputs = "period"\n[values]\nr = 1\nx0 = 0.3'
    (folder / "a b.toml").write_text(spec, encoding="utf-16", newline="\r\n")
    cli("run 'mes modèles/a b.toml' r=2.5,3.2,3.5,3.83 --t-max 2000")
    assert sweep.open(folder / "a b.zarr")["period"].values.tolist() == [1, 2, 4, 3]


def test_a_store_is_replaced_only_on_request(cli, refused):
    line = f"run {MODEL} x0=0.03 y0=0.04 --outputs extinction_time -o a.zarr --t-max"
    cli(f"{line} 5")
    assert "t_max" in refused(f"{line} 50")
    assert sweep.open("a.zarr")["extinction_time"] == np.inf
    cli(f"{line} 50 --overwrite")
    assert sweep.open("a.zarr")["extinction_time"] == 11


def test_a_dry_run_writes_nothing(cli):
    line = f"run {MODEL} x0=0:1:300 y0=0:1:200 --outputs extinction_time --t-max 50 --dry-run"
    assert "60,000" in cli(line)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("riker_allee x0=1 --t-max 9", "Did you mean 'ricker_allee'"),
        ("ricker_allee x0=1 k=1 --t-max 9", "Did you mean 'K'"),
        ("ricker_allee x0=1 --t-max 9 --outputs perod", "Did you mean 'period'"),
        ("ricker_allee r=1 --t-max 9", "Missing start x0"),
        ("ricker_allee x0=1", "--t-max"),
        ("ricker_allee x0=1 --t-max -5", "t_max must be"),
        ("ricker_allee x0=1 r=-1 --t-max 9", "out of range"),
        ("ricker_allee x0=1 x0=2 --t-max 9", "twice"),
        ("ricker_allee x0 = 1 --t-max 9", "no spaces"),
        ("ricker_allee x0=1 --t-max 9 --device tpu", "Unknown device"),
        ("ricker_allee x0=1 --t-max 9 --workers 0", "workers must be"),
        ("absent.toml", "does not exist"),
        ("absent.py:f", "does not exist"),
        ("models:f", "FILE.py:NAME"),
        ("m.py:logistc", "Did you mean 'logistic'"),
        ("m.py:plain", "Decorate"),
        ("broken.py", "broken.py, line 2: ZeroDivisionError"),
        ("garbled.py", "garbled.py, line 1: SyntaxError"),
        ("a.toml", "a.toml, line 3: Unknown parameter or start 'R'"),
    ],
)
def test_bad_input_gets_one_line_and_no_store(refused, line, cause):
    files = {
        "m.py": LOGISTIC,
        "broken.py": "\n1 / 0",
        "garbled.py": "def f(:",
        "a.toml": 'model = "ricker_allee"\n[values]\nR = 1',
    }
    for name, text in files.items():
        Path(name).write_text(text)
    assert cause in refused(f"run {line}")


def test_the_help_names_every_output(refused):
    listed = refused("run ricker_allee x0=1 --t-max 9 --outputs none").partition("from: ")[2]
    assert set(listed.strip(".\n").split(", ")) == set(OUTPUTS)


def test_a_model_from_a_file_travels_without_the_file(tmp_path):
    (tmp_path / "m.py").write_text(LOGISTIC)
    sent = cloudpickle.dumps(load_model("m.py", tmp_path))
    (tmp_path / "m.py").unlink()
    assert cloudpickle.loads(sent)(0.5, r=3.0) == 0.75


def test_models_lists_equations_defaults_ranges_and_source(cli):
    assert all(f"{name} (" in cli("models") for name in BUILT_IN)
    words = " ".join(cli(f"models {MODEL}").split())
    for part in ("x' = (1 - d) f(x) + d f(y)", "d 0.01 [0, 0.5]", "x0, y0", "Vortkamp"):
        assert part in words


def test_a_missing_star_is_blamed_on_the_model_and_not_on_the_value(refused, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = "import sweep\n@sweep.map_model\ndef starless(x, r):\n    return r * x * (1 - x)\n"
    (tmp_path / "starless.py").write_text(source)
    assert "def starless(x, *, r)" in refused("run starless.py:starless x0=0.3 r=3 --t-max 9")
