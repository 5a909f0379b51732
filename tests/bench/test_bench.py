import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from sweep._bench.agreement import Agreement, agreement
from sweep._bench.machine import gpus
from sweep._bench.report import Report, Timing, read_report
from sweep._bench.timing import time_sizes
from sweep._bench.workloads import WORKLOADS
from sweep._cli import main
from sweep_kernels.status import Status

MACHINE = {"cpu": "a processor", "cores": 2, "gpus": [], "versions": {"python": "3", "jax": "0"}}


@pytest.fixture(autouse=True)
def small_sizes_in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.setitem(
        WORKLOADS, "extinction", replace(WORKLOADS["extinction"], sides=(8, 16, 32))
    )
    monkeypatch.chdir(tmp_path)


def result(output, values, status=Status.PERIODIC):
    variables = {output: ("cell", values), "status": ("cell", np.full(len(values), status))}
    return xr.Dataset(variables, attrs={"t_max": 2000})


def test_regular_cells_must_agree_one_by_one():
    periods = np.tile([1, 2], 5000)
    reference = result("period", periods)
    assert agreement(reference, reference, "period") == Agreement(1, 0, True)
    assert agreement(reference, result("period", periods[::-1]), "period") == Agreement(0, 0, False)


def test_chaotic_cells_need_only_the_same_shares():
    random = np.random.default_rng(0)

    def lifetimes(mean):
        times = random.exponential(mean, 40_000)
        return result("extinction_time", np.where(times > 2000, np.inf, times), Status.EXTINCT)

    assert agreement(lifetimes(1150), lifetimes(1150), "extinction_time").ok
    assert not agreement(lifetimes(1150), lifetimes(1000), "extinction_time").ok


def test_basins_may_be_numbered_otherwise_but_not_merged():
    basin = np.tile([0, 1, 2, -1], 2500)
    reference = result("basin", basin)
    assert agreement(reference, result("basin", np.array([1, 2, 0, -1])[basin]), "basin").ok
    assert not agreement(reference, result("basin", np.minimum(basin, 1)), "basin").ok


def test_bench_writes_a_table_a_report_and_a_chart(tmp_path, capsys):
    assert main(["bench", "extinction", "--quick", "--device", "cpu"]) == 0
    report = read_report(tmp_path / "bench.json")
    assert [timing.key[1:3] for timing in report.timings] == [
        (cells, dtype) for cells in (64, 256) for dtype in ("float64", "float32")
    ]
    assert [timing.compile_seconds for timing in report.timings[2:]] == [0, 0]
    assert report.timings[1].against_float64.ok
    assert report.machine["cores"] >= 1 and "jax" in report.machine["versions"]
    assert str(report) in capsys.readouterr().out
    assert Image.open("bench.png").format == "PNG"


def test_a_second_device_is_checked_against_the_cpu():
    timings = list(time_sizes("extinction", ["cpu", "gpu" if gpus() else "auto"], quick=True))
    assert [bool(t.against_cpu and t.against_cpu.ok) for t in timings] == [False, True] * 4
    assert "The devices agree." in str(Report(MACHINE, timings))
    report = Report(MACHINE, [replace(timings[1], against_cpu=Agreement(0.5, 0.2, False))])
    assert report.devices_disagree and "DISAGREE" in str(report)


def test_compare_sets_the_fastest_devices_side_by_side(tmp_path, capsys):
    slow = Timing("period", 100, "float64", "cpu", 1.0, 6.0)
    Report(MACHINE, [slow]).write(tmp_path / "a.json")
    others = [slow, replace(slow, device="gpu", run_seconds=2.0), replace(slow, cells=400)]
    Report(MACHINE, others).write(tmp_path / "b.json")
    assert main(["bench", "--compare", "a.json", "b.json"]) == 0
    rows = [row.split() for row in capsys.readouterr().out.splitlines() if "float64" in row]
    assert rows == [["period", "100", "float64", "6", "(cpu)", "2", "(gpu)", "3.00"]]
    assert Image.open("bench-compare.png").format == "PNG"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("periods", "Did you mean 'period'"),
        ("-o report.txt", ".json"),
        ("-o other.json", "no report"),
        ("-o absent/a.json", "does not exist"),
        ("--compare absent.json other.json", "does not exist"),
        ("--compare other.json other.json", "no report"),
        ("--compare newer.json newer.json", "Upgrade"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, capsys, line, cause):
    (tmp_path / "other.json").write_text("[1]")
    (tmp_path / "newer.json").write_text(json.dumps({"format_version": 99}))
    assert main(["bench", *line.split()]) == 2
    assert cause in capsys.readouterr().err
    assert (tmp_path / "other.json").read_text() == "[1]" and len(list(tmp_path.iterdir())) == 2
