"""The closing summary of a run."""

from collections.abc import Iterator, Mapping

import xarray as xr

from sweep._spec.blocks import count_values, flags

_CLASSIFYING = ("period", "basin", "lyapunov")


def summary(result: xr.Dataset) -> str:
    """How many cells had each outcome, and what to do about those that have none."""
    status, attrs = result["status"], result.attrs
    names = {value: name for name, value in flags(status).items()}
    counts = {names[value]: count for value, count in count_values(status).items()}
    device = f" on {attrs['device']}" if "device" in attrs else ""
    lines = [f"{attrs.get('model', 'sweep')}: {_some(status.size, 'cell')}{device}"]
    width = len(f"{status.size:,}")
    for name, count in sorted(counts.items(), key=lambda item: -item[1]):
        lines.append(f"  {name:<14}{count:>{width},}  {_share(count, status.size):>6}")
    if "attractor" in result.sizes:
        lines.append(f"{_some(result.sizes['attractor'], 'attractor')} found.")
    lines += _advice(result, counts)
    return "\n".join([*lines, *str(attrs.get("device_advice", "")).splitlines()])


def _advice(result: xr.Dataset, counts: Mapping[str, int]) -> Iterator[str]:
    attrs = result.attrs
    if "not_computed" in counts or not attrs.get("complete", 1):
        basins = ", and basins are numbered only at its end" if "basin" in result else ""
        yield f"The sweep is unfinished{basins}. Run the same command again to continue."
    if count := counts.get("undecided"):
        if set(_CLASSIFYING).isdisjoint(str(attrs.get("outputs", "period")).split()):
            yield (
                f"undecided: the long-term behaviour of {_some(count, 'cell')} was not looked for. "
                "Add the output period, basin or lyapunov to classify them."
            )
        else:
            yield (
                f"undecided: {_some(count, 'cell')} had not settled by t_max = "
                f"{attrs['t_max']:.12g}. A larger t_max would help, unless the system has no "
                "isolated attractors or reads the time without a forcing_period."
            )
    if count := counts.get("invalid"):
        nan = "where the model gives NaN, as from the logarithm or root of a negative number"
        if "max_steps" in attrs:
            stiff = "" if attrs["method"] == "rosenbrock" else "method rosenbrock if it is stiff, "
            step = "a smaller dt" if attrs["method"] == "rk4" else "a looser rtol"
            yield (
                f"invalid: the solver failed or used up its {attrs['max_steps']:,} steps in "
                f"{_some(count, 'cell')}. Try {stiff}a larger max_steps or {step}, and check {nan}."
            )
        else:
            yield f"invalid: {_some(count, 'cell')} became NaN. Check {nan}."


def _some(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _share(count: int, total: int) -> str:
    """Never rounded to none or to all."""
    share = f"{count / total:.1%}"
    return {"0.0%": "<0.1%", "100.0%": "100%" if count == total else ">99.9%"}.get(share, share)
