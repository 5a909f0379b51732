"""Compile the engine's kernels with XLA's real GPU compiler, for cards that need not be present.

`make gpu-check` runs this in an environment with the `cuda` extra. It times the compiler and
reads the optimised programs. It times nothing on a GPU.
"""

import argparse
import math
import re
import sys
import time
from typing import Any

import jax
from jax.experimental import topologies
from sweep._engine.gpu import LOOP
from sweep._engine.inventory import inventory

from sweep_kernels.catalog import BUILT_IN
from sweep_kernels.model.system import precision

LANES = 2**20
MOST_SECONDS = 30

# name: compute capability, cores, float32 units per core, GHz, shared memory, bytes/s, L2, memory
CARDS = {
    "A100": (8, 108, 64, 1.41, 167936, 2039040000000, 41943040, 85100068864),
    "H100": (9, 132, 128, 1.98, 233472, 3352320000000, 52428800, 84978434048),
}
# model, method, and the most launches that one step of the march may take
CASES = (
    ("ricker_allee_two_patch", "dopri5", 1 / 8),
    ("competition_allee", "dopri5", 2),
    ("predator_prey_allee", "rosenbrock", math.inf),
)
_ROW = "{:5} {:23} {:9} {:>9} {:>14} {:>16} {:>16}"
_HEADINGS = (
    "card",
    "model",
    "kernel",
    "compile s",
    "launches/step",
    "bytes/cell-step",
    "between blocks",
)
_BYTES = {"f64": 8, "s64": 8, "f32": 4, "s32": 4, "u32": 4, "pred": 1}


def card(name: str) -> Any:
    major, cores, units, clock, shared, bandwidth, cache, memory = CARDS[name]
    description = f"""
    platform_name: "CUDA" device_description_str: "NVIDIA {name}"
    gpu_device_info {{
      cuda_compute_capability {{ major: {major} }} core_count: {cores} fpus_per_core: {units}
      clock_rate_ghz: {clock} threads_per_warp: 32 threads_per_block_limit: 1024
      threads_per_core_limit: 2048 shared_memory_per_block: 49152
      shared_memory_per_block_optin: {shared - 1024} shared_memory_per_core: {shared}
      registers_per_core_limit: 65536 registers_per_block_limit: 65536
      block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
      memory_bandwidth: {bandwidth} l2_cache_size: {cache} device_memory_size: {memory}
    }}"""
    topology = topologies.get_topology_desc(
        platform="cuda", topology="1x1x1", target_config=description
    )
    return jax.sharding.make_single_device_sharding(topology.devices[0])


def step_costs(text: str) -> list[tuple[float, float, float]]:
    """For each loop: launches per step, bytes per cell-step, and launches between two blocks.

    The launches per step include that of the block's own counter.
    """
    bodies = dict(re.findall(r"^(?:ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", text, re.M | re.S))

    def lane_bytes(shapes: str) -> float:
        found = re.findall(r"(\w+)\[([\d,]*)\]", shapes)
        sizes = (
            _BYTES[kind] * math.prod(map(int, filter(None, s.split(",")))) for kind, s in found
        )
        return sum(sizes) / LANES

    def cost(name: str, only: str = "") -> tuple[float, float]:
        lines = re.findall(r"%(\S+) = (.*?) ([\w-]+)\((.*?)\)(.*)", bodies[name])
        shapes = {result: shape for result, shape, *_ in lines}
        launches = moved = 0.0
        for _, shape, operation, operands, rest in lines:
            if only and operation != only:
                continue
            if operation in ("fusion", "copy", "custom-call"):
                read = "".join(shapes[v] for v in set(re.findall(r"%([^\s,]+)", operands)))
                launches, moved = launches + 1, moved + lane_bytes(shape + read)
            elif operation in ("while", "call"):
                times = int((re.findall(r'known_trip_count":\{"n":"(\d+)', rest) or [1])[0])
                inner = cost(re.findall(r"(?:body|to_apply)=%([^\s,]+)", rest)[0])
                launches, moved = launches + times * inner[0], moved + times * inner[1]
        return launches, moved

    loops = re.findall(r" while\(.*?condition=%([^\s,]+), body=%([^\s,]+)(.*)", text)
    costs = []
    for condition, name, rest in loops:
        if "known_trip_count" not in rest:
            test, block, steps = cost(condition), cost(name), cost(name, only="while")
            per_block = test[0] + block[0] - steps[0]
            costs.append((steps[0] / LOOP.block, (test[1] + block[1]) / LOOP.block, per_block))
    return costs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cards", nargs="+", choices=CARDS, default=list(CARDS))
    parser.add_argument("--kernels", nargs="+", help="only these, such as march")
    options, failures = parser.parse_args(), 0
    jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_enable_compilation_cache", False)
    print(f"JAX {jax.__version__}, float64, {LANES} lanes. Compiled only: nothing runs on a GPU.")
    print(_ROW.format(*_HEADINGS))
    for name in options.cards:
        for model, method, most_launches in CASES:
            with precision("float64"):
                for entry in inventory(BUILT_IN[model], "float64", LANES, method, card(name)):
                    if options.kernels and entry.name not in options.kernels:
                        continue
                    began = time.perf_counter()
                    text = entry.program.lower(*entry.arguments).compile().as_text()
                    seconds, costs = time.perf_counter() - began, step_costs(text)
                    failed = seconds > MOST_SECONDS
                    if entry.name == "march":
                        failed |= not costs or max(costs)[0] > most_launches
                    failures += failed
                    columns = [", ".join(f"{c[i]:.4g}" for c in costs) or "-" for i in range(3)]
                    row = _ROW.format(name, model, entry.name, f"{seconds:.1f}", *columns)
                    print(row + "  FAILED" * failed, flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
