"""The timings of one machine, as JSON and as tables."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from sweep._bench.agreement import Agreement
from sweep._bench.table import table
from sweep_kernels.errors import InputError

_FORMAT = 1
_KEY = ("workload", "cells", "dtype", "device")


@dataclass(frozen=True)
class Timing:
    """`compile_seconds` is 0 where the kernels of a smaller size were used again."""

    workload: str
    cells: int
    dtype: str
    device: str
    compile_seconds: float
    run_seconds: float
    against_cpu: Agreement | None = None
    against_float64: Agreement | None = None

    @property
    def key(self) -> tuple[str, int, str, str]:
        return self.workload, self.cells, self.dtype, self.device

    @property
    def rate(self) -> float:
        return self.cells / self.run_seconds


@dataclass(frozen=True)
class Report:
    machine: dict[str, Any]
    timings: list[Timing]

    @property
    def devices_disagree(self) -> bool:
        return any(timing.against_cpu and not timing.against_cpu.ok for timing in self.timings)

    @property
    def hardware(self) -> str:
        machine, versions = self.machine, self.machine["versions"]
        gpus = ", ".join(machine["gpus"]) or "no GPU"
        software = f"Python {versions['python']}, JAX {versions['jax']}"
        return f"{machine['cpu']}, {machine['cores']} cores; {gpus}; {software}"

    def write(self, path: Path) -> None:
        path.write_text(json.dumps({"format_version": _FORMAT, **asdict(self)}, indent=2) + "\n")

    def __str__(self) -> str:
        header = (*_KEY, "compile (s)", "run (s)", "cells/s", "against float64", "against cpu")
        compared = any(timing.against_cpu for timing in self.timings)
        columns = slice(None if compared else -1)
        rows = [_row(timing)[columns] for timing in self.timings]
        verdict = "The devices agree." if compared else "One device: no answers to compare."
        if self.devices_disagree:
            verdict = "The devices DISAGREE in the rows marked so."
        return "\n".join([self.hardware, table(header[columns], rows), verdict])


def read_report(path: Path) -> Report:
    if not path.is_file():
        raise InputError(f"The report {path} does not exist. Make one with sweep bench.")
    try:
        data = json.loads(path.read_bytes())
        newer = data["format_version"] > _FORMAT
        if not newer:
            report = Report(data["machine"], [_timing(**entry) for entry in data["timings"]])
            if report.hardware and min(timing.rate for timing in report.timings) > 0:
                return report
    except (ValueError, TypeError, LookupError, ZeroDivisionError):
        newer = False
    if newer:
        raise InputError(f"{path} is from a newer basinsweep. Upgrade to read it.")
    raise InputError(f"{path} is no report of sweep bench. Give the JSON file that it wrote.")


def compare(reports: Mapping[str, Report]) -> str:
    """Two reports side by side: each machine's fastest device, at every size that both ran."""
    first, second = map(_fastest, reports.values())
    rows = [
        (*key, *(f"{t.run_seconds:.3g} ({t.device})" for t in (a, b)), f"{b.rate / a.rate:.2f}")
        for key, a in first.items()
        if (b := second.get(key))
    ]
    if not rows:
        raise InputError("The two reports share no workload. Run sweep bench alike on both.")
    header = (*_KEY[:3], "A (s)", "B (s)", "speed of B over A")
    machines = [f"{name}: {report.hardware}" for name, report in reports.items()]
    return "\n".join([*machines, table(header, rows)])


def _fastest(report: Report) -> dict[tuple[str, int, str], Timing]:
    best: dict[tuple[str, int, str], Timing] = {}
    for timing in report.timings:
        key = timing.key[:3]
        best[key] = max(timing, best.get(key, timing), key=lambda timing: timing.rate)
    return best


def _timing(against_cpu: Any, against_float64: Any, **fields: Any) -> Timing:
    cpu, float64 = (entry and Agreement(**entry) for entry in (against_cpu, against_float64))
    return Timing(**fields, against_cpu=cpu, against_float64=float64)


def _row(timing: Timing) -> tuple[object, ...]:
    checked = timing.against_cpu
    return (
        *timing.key,
        f"{timing.compile_seconds:.2f}" if timing.compile_seconds else "",
        f"{timing.run_seconds:.3g}",
        f"{timing.rate:,.0f}",
        timing.against_float64 or "",
        f"{checked}{'' if checked.ok else ' DISAGREE'}" if checked else "",
    )
