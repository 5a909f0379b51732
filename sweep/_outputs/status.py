"""`status`: what became of each cell."""

from sweep._outputs.output import Output, flags
from sweep._outputs.tally import DOUBT
from sweep._spec.job import Job, Variable
from sweep_kernels.status import Status

FLAGS = flags(status.name.lower() for status in Status if status <= Status.INVALID)
"""Without noise. Unfinished stores of release 0.1 continue only with these very names."""


def _variables(job: Job) -> list[Variable]:
    names = flags(status.name.lower() for status in Status) if job.model.noisy else FLAGS
    return [Variable("status", "int8", Status.NOT_COMPUTED.value, {"long_name": "outcome"} | names)]


OUTPUT = Output(_variables, lambda batch: {"status": batch.fate.status, DOUBT: batch.fate.doubt})
