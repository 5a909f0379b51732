"""`status`: what became of each cell."""

from sweep._outputs.output import Output, flags
from sweep._outputs.tally import DOUBT
from sweep._spec.job import Variable
from sweep_kernels.status import Status

FLAGS = flags(status.name.lower() for status in Status)

OUTPUT = Output(
    lambda job: [
        Variable("status", "int8", Status.NOT_COMPUTED.value, {"long_name": "outcome"} | FLAGS)
    ],
    lambda batch: {"status": batch.fate.status, DOUBT: batch.fate.doubt},
)
