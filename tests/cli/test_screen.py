"""A mistyped name or file is refused before the slow imports."""

import subprocess
import sys
from pathlib import Path

from matplotlib.backend_bases import FigureCanvasBase

from sweep._bench.workloads import WORKLOADS
from sweep._cli import names
from sweep._engine.devices import DEVICES
from sweep._reproduce import listing
from sweep._spec.settings import METHODS
from sweep_kernels.catalog import BUILT_IN

RUN = "run ricker_allee --t-max 9"
MISTAKES = {
    "run riker_allee x0=1": "'ricker_allee'",
    "run absent.py x0=1": "does not exist",
    "run absent.toml": "does not exist",
    "run a.toml": "line 3",
    f"{RUN} X0=1": "'x0'",
    f"{RUN} x0=k": "'K'",
    f"{RUN} --sead 1": "'--seed'",
    f"{RUN} --outputs perod": "'period'",
    f"{RUN} --dtype flaot32": "'float32'",
    f"{RUN} --method rk": "'rk4'",
    f"{RUN} --device gup": "'gpu'",
    f"{RUN} --table absent.csv": "does not exist",
    f"{RUN} --table a.csv": "'K'",
    f"{RUN} -o a.csv": "sweep export",
    "models nagum": "'nagumo'",
    "info b.zarr": "no store",
    "info a.zarr X0=1": "'x0'",
    "plot a.zarr --variable staus": "'status'",
    "plot a.zarr --x x": "'x0'",
    "plot a.zarr -o a.pnh": "'.png'",
    "export a.zarr -o a.cvs": "'.csv'",
    "export a.zarr -o absent/a.csv": "does not exist",
    "zoom a.zarr R=0:1": "'r'",
    "zoom a.zarr r=0:1 -o b.zar": "'.zarr'",
    "explore a.zarr --model absent.py": "does not exist",
    "reproduce liu9": "'liu-9'",
    "bench basin": "'basins'",
    "bench --compare a.json b.json": "does not exist",
}
PROGRAM = """
import sys
from sweep._cli import main
assert {main(line.split()) for line in sys.argv[1:]} == {2}
print(*sys.modules)
"""


def test_mistakes_are_refused_without_the_slow_imports(cli):
    cli("run ricker_allee x0=0:1:9 --t-max 20 --outputs extinction_time -o a.zarr")
    Path("a.toml").write_text('model = "ricker_allee"\n[values]\nR = 1')
    Path("a.csv").write_text("x0,KK\n1,2\n")
    command = [sys.executable, "-c", PROGRAM, *MISTAKES]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    assert not {"jax", "zarr", "matplotlib", "scipy"} & set(done.stdout.split())
    for message, hint in zip(done.stderr.splitlines(), MISTAKES.values(), strict=True):
        assert hint in message


def test_the_quick_lists_equal_their_sources():
    models = {k: (*m.parameters, *m.starts, *sum(m.dims.values(), ())) for k, m in BUILT_IN.items()}
    assert tuple(name for name, model in BUILT_IN.items() if model.dims) == names.WITH_VECTORS
    assert models == names.MODELS
    assert set(names.FIGURES) == {line.split()[0] for line in listing().splitlines()}
    assert (tuple(WORKLOADS), DEVICES, METHODS) == (names.WORKLOADS, names.DEVICES, names.METHODS)
    assert {f".{kind}" for kind in FigureCanvasBase.filetypes} <= set(names.PICTURES)
