"""`sweep bench`: time the standard workloads here, or compare the reports of two machines."""

import sys
from argparse import Namespace
from pathlib import Path

from sweep._bench.chart import draw_chart
from sweep._bench.report import Report, compare, read_report
from sweep._cli.files import picture_path, writable
from sweep_kernels.errors import InputError


def command(options: Namespace) -> int:
    return _compare(options) if options.compare else _measure(options)


def _measure(options: Namespace) -> int:
    from sweep._bench.machine import describe_machine
    from sweep._bench.timing import time_workloads

    timings = time_workloads(options.names, options.device, options.quick)
    path = Path(options.output or "bench.json").expanduser()
    if path.suffix != ".json":
        raise InputError(f"The report is JSON. End its name in .json, not as in {path}.")
    chart = writable(path.with_suffix(".png"))
    if writable(path).exists() and not _is_report(path):
        raise InputError(f"{path} exists and is no report of sweep bench. Choose another with -o.")
    report = Report(describe_machine(), [])
    for timing in timings:
        report.timings.append(timing)
        report.write(path)
        if sys.stderr.isatty():
            print(*timing.key, f"{timing.run_seconds:.3g} s", file=sys.stderr)
    draw_chart({"": report}).savefig(chart)
    print(report, f"Saved in {path} and {chart}", sep="\n")
    return int(report.devices_disagree)


def _is_report(path: Path) -> bool:
    try:
        read_report(path)
    except InputError:
        return False
    return True


def _compare(options: Namespace) -> int:
    if options.names or options.quick or options.device:
        raise InputError("--compare only reads two reports. Omit workloads, --quick and --device.")
    chart = picture_path(options.output or "bench-compare.png")
    reports = {
        f"{letter} ({Path(path).stem})": read_report(Path(path))
        for letter, path in zip("AB", options.compare, strict=True)
    }
    print(compare(reports))
    draw_chart(reports).savefig(chart)
    print(f"Saved in {chart}")
    return 0
