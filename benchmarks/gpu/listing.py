"""Reads the cost of each stepping loop from the listing of an optimised program."""

import math
import re
from typing import NamedTuple
from unittest.mock import patch

import jax

from sweep_kernels.compiler.loops import LONG, Loop

_BITS = {"pred": 8}
_LAUNCHES = "fusion", "copy", "custom-call"


class StepCost(NamedTuple):
    """Per step, with the loop's own counter and its share of the test that ends a trip."""

    loop: str
    launches: float
    bytes_per_cell: float


def label(step):
    return f"{step.__module__.rpartition('.')[2]}.{getattr(step, '__name__', 'step').strip('<>')}"


def labelling():
    """While this lasts, each loop of full width is traced with its name and its steps in a trip."""
    real = Loop.steps

    def steps(self, count, step, carry, stride=LONG, going=None):
        full = jax.tree.leaves(carry)[0].shape[-1] == self.tuning.width
        with jax.named_scope(f"{stride.steps}_steps_of_{label(step)}" if full else "tail"):
            return real(self, count, step, carry, stride, going)

    return patch.object(Loop, "steps", steps)


def step_costs(text, lanes):
    """A `StepCost` for each labelled loop. Bytes are those of operands and results."""
    bodies = dict(re.findall(r"^(?:ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", text, re.M | re.S))

    def cost(name):
        lines = re.findall(r"%(\S+) = (.*?) ([\w-]+)\((.*?)\)(.*)", bodies[name])
        shapes = {result: shape for result, shape, *_ in lines}
        launches = moved = 0
        for _, shape, operation, operands, rest in lines:
            if operation in _LAUNCHES:
                read = "".join(shapes[v] for v in set(re.findall(r"%([^\s,]+)", operands)))
                launches, moved = launches + 1, moved + _bytes(shape + read)
            elif operation in ("while", "call"):
                times = int((re.findall(r'known_trip_count":\{"n":"(\d+)', rest) or [1])[0])
                inner = cost(re.findall(r"(?:body|to_apply)=%([^\s,]+)", rest)[0])
                launches, moved = launches + times * inner[0], moved + times * inner[1]
        return launches, moved

    loop = r' while\(.*?condition=%([^\s,]+), body=%([^\s,]+).*?/(\d+)_steps_of_([^/"]+)/while"'
    found = []
    for test, body, steps, name in re.findall(loop, text):
        launches, moved = (sum(v) / int(steps) for v in zip(cost(test), cost(body), strict=True))
        found.append(StepCost(name, launches, moved / lanes))
    return found


def _bytes(shapes):
    return sum(
        (_BITS.get(kind) or int(re.sub(r"\D", "", kind)))
        * math.prod(map(int, filter(None, lengths.split(","))))
        / 8
        for kind, lengths in re.findall(r"\b(pred|[fsuc]\d+)\[([\d,]*)\]", shapes)
    )
