"""The outputs that a sweep can be asked for. Each is one module with one `OUTPUT`."""

from sweep._outputs import basin, extinction, final, lyapunov, orbit, period, regime, robust, status
from sweep._outputs.output import Output

# In the order of computing: `lyapunov` refines the status that `basin` and `status` then read.
OUTPUTS: dict[str, Output] = {
    "period": period.OUTPUT,
    "extinction_time": extinction.OUTPUT,
    "regime": regime.OUTPUT,
    "robust": robust.OUTPUT,
    "lyapunov": lyapunov.OUTPUT,
    "basin": basin.OUTPUT,
    "final": final.OUTPUT,
    "orbit": orbit.OUTPUT,
    "status": status.OUTPUT,
}
