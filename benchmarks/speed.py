"""Time basinsweep beside its peers, and hold each figure against its target.

The peers come with the `bench` extra. docs/performance.md explains the method. The exit code is 1
if a target is missed or a peer's answers differ from ours.
"""

import argparse
import json
import sys
from dataclasses import asdict
from pathlib import Path

import map_cases
import ode_cases
import overhead_cases

from sweep._bench.machine import describe_machine

AGREEMENT = 0.97
"""The share of answers that must match. Slow transients and chaos account for the rest."""

CASES = {
    case.__name__.replace("_", "-"): case
    for case in (
        map_cases.period,
        map_cases.period_vmap,
        map_cases.period_pynamicalsys,
        map_cases.extinction,
        map_cases.stepping,
        map_cases.basins,
        overhead_cases.chaotic_basins,
        ode_cases.pendulum,
        ode_cases.ode_step,
        overhead_cases.store,
        overhead_cases.cores,
        overhead_cases.command,
        overhead_cases.zoom,
    )
}


def main():
    options = _read_arguments()
    size = {"side": options.size} if options.size else {}
    machine = describe_machine(["numba", "diffrax", "pynamicalsys"])
    report = {"machine": machine, "size": options.size, "repeats": options.repeats, "figures": []}
    for name in options.cases or CASES:
        for figure in CASES[name](options.repeats, **size):
            verdict = _verdict(figure)
            print(_row(name, figure, verdict), flush=True)
            report["figures"].append({"case": name, **asdict(figure), "verdict": verdict})
            if options.json:
                options.json.write_text(json.dumps(report, indent=2) + "\n")
    return int(any(figure["verdict"] != "ok" for figure in report["figures"]))


def _read_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="cases:\n" + "\n".join(f"  {name:21}{case.__doc__}" for name, case in CASES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help="which to run (default: all)")
    parser.add_argument("--size", type=int, help="cells per side (default: the target's own)")
    parser.add_argument("--repeats", type=int, default=3, help="timed runs; the best one counts")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the figures here")
    options = parser.parse_intermixed_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"unknown case {min(unknown)}; choose from {', '.join(CASES)}")
    return options


def _verdict(figure):
    if figure.agreement is not None and figure.agreement < AGREEMENT:
        return "DISAGREES"
    return "ok" if figure.met else "MISSED"


def _row(name, figure, verdict):
    bounds = {">=": figure.at_least, "<=": figure.at_most}
    target = "".join(f"{sign} {bound:.3g}" for sign, bound in bounds.items() if bound is not None)
    notes = [f"{who} {seconds:.3g} s" for who, seconds in figure.seconds.items()]
    if figure.agreement is not None:
        notes.append(f"{figure.agreement:.2%} agree")
    return f"{name:20}{figure.what:36}{figure.value:8.2f} {target:9}{verdict:10}{', '.join(notes)}"


if __name__ == "__main__":
    sys.exit(main())
