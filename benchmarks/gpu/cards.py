"""Descriptions of cards, from which XLA compiles for them."""

import jax
from jax.experimental import topologies

# name: compute capability, cores, float32 units per core, GHz, shared memory, bytes/s, L2, memory
CARDS = {
    "A100": (8, 108, 64, 1.41, 167936, 2039040000000, 41943040, 85100068864),
    "H100": (9, 132, 128, 1.98, 233472, 3352320000000, 52428800, 84978434048),
}


def card(name):
    """The sharding that stands for a card, and its memory."""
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
    return jax.sharding.make_single_device_sharding(topology.devices[0]), memory
