"""Two GPUs, described well enough for XLA's CUDA compiler to compile for them when they are absent."""

import functools
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

from sweep.execution.batches import BatchPlan
from sweep.execution.programs import Compilable

# The share of a GPU's memory that JAX takes by default.
_JAX_SHARE = 0.75


class Card(NamedTuple):
    """NVIDIA's published figures. Sizes are in bytes, and the lanes of a core are for each precision."""

    name: str
    capability: tuple[int, int]
    memory: int
    bandwidth: int
    cores: int
    gigahertz: float
    float64_lanes: int
    threads_a_core: int
    shared_a_core: int
    l2_cache: int

    @property
    def plan(self) -> BatchPlan:
        return BatchPlan.of("gpu", int(self.memory * _JAX_SHARE))

    @property
    def float64_operations(self) -> float:
        """Multiply-adds a second."""
        return self.cores * self.float64_lanes * self.gigahertz * 1e9

    @property
    def target(self) -> str:
        """XLA's GpuTargetConfigProto."""
        limits = {
            "threads_per_block_limit": 1024,
            "threads_per_warp": 32,
            "threads_per_core_limit": self.threads_a_core,
            "shared_memory_per_block": 48 * 1024,
            "shared_memory_per_core": self.shared_a_core,
            "shared_memory_per_block_optin": self.shared_a_core - 1024,
            "registers_per_core_limit": 2**16,
            "registers_per_block_limit": 2**16,
            "block_dim_limit_x": 2**31 - 1,
            "block_dim_limit_y": 2**16 - 1,
            "block_dim_limit_z": 2**16 - 1,
            "core_count": self.cores,
            "fpus_per_core": 128,
            "clock_rate_ghz": self.gigahertz,
            "device_memory_size": self.memory,
            "memory_bandwidth": self.bandwidth,
            "l2_cache_size": self.l2_cache,
            "cuda_compute_capability": "{{ major: {} minor: {} }}".format(*self.capability),
        }
        device = " ".join(f"{name}: {value}" for name, value in limits.items())
        software = "dnn_version_info { major: 9 minor: 7 } runtime_version { major: 12 minor: 9 }"
        names = f'platform_name: "CUDA" device_description_str: "{self.name}"'
        return f"gpu_device_info {{ {device} }} {names} {software}"


H100 = Card("H100", (9, 0), 84_929_347_584, 3_352_320_000_000, 132, 1.98, 64, 2048, 228 * 1024, 50 * 2**20)
RTX_3090 = Card(
    "RTX 3090", (8, 6), 25_286_672_384, 936_000_000_000, 82, 1.695, 2, 1536, 100 * 1024, 6 * 2**20
)
CARDS = (H100, RTX_3090)


@functools.cache
def _device(card: Card) -> Any:
    return topologies.get_topology_desc(platform="cuda", target_config=card.target, topology="1x1x1").devices[
        0
    ]


def compile_for(card: Card, program: Compilable) -> Any:
    sharding = jax.sharding.SingleDeviceSharding(_device(card))
    arguments = jax.tree.map(
        lambda each: jax.ShapeDtypeStruct(each.shape, each.dtype, sharding=sharding), program.arguments()
    )
    with program.context():
        return program.function().lower(*arguments).compile()
