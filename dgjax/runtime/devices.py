"""The devices that a run uses, and how arrays get there."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from dgjax.errors import InputError, suggest

Tree = TypeVar("Tree")

AXIS = "candidates"
DEVICE_NAMES = ("auto", "cpu", "gpu")


@dataclass(frozen=True)
class Hardware:
    devices: tuple[Any, ...]  # of every host
    wide: bool  # whether the devices want a few wide steps rather than a loop over buses

    @property
    def mesh(self) -> Mesh:
        return Mesh(np.array(self.devices), (AXIS,))

    @property
    def replicated(self) -> NamedSharding:
        return NamedSharding(self.mesh, PartitionSpec())  # type: ignore[no-untyped-call]

    def put(self, tree: Tree) -> Tree:
        """A copy of every array on every device. Each host must pass the same values."""
        sharding = self.replicated
        if sharding.is_fully_addressable:
            placed: Tree = jax.device_put(tree, sharding)
        else:
            placed = jax.tree.map(lambda leaf: _put_across_hosts(leaf, sharding), tree)
        return placed

    def local(self) -> "Hardware":
        """This host's devices only."""
        return replace(self, devices=tuple(d for d in self.devices if d.process_index == d.client.process_index()))

    def single(self) -> "Hardware":
        """One device of this host, for work too small to split."""
        return replace(self, devices=self.local().devices[:1])


def choose_hardware(device: str = "auto") -> Hardware:
    """Every device of the named kind. "auto" takes the GPUs if there are any."""
    if device not in DEVICE_NAMES:
        raise InputError(f"there is no device '{device}'. {suggest(str(device), DEVICE_NAMES)}")
    if device != "cpu" and (gpus := _devices("gpu")):
        return Hardware(gpus, wide=True)
    if device == "gpu":
        raise InputError(
            "JAX finds no GPU. For an NVIDIA card, install the cuda extra: pip install 'dgjax[cuda]'. "
            "Otherwise choose the device 'cpu'."
        )
    if not (cpus := _devices("cpu")):
        cause = f"JAX cannot use the CPU with '{jax.config.values['jax_platforms']}'. Unset it, or set it to 'cpu'."
        raise InputError(cause, place="JAX_PLATFORMS")
    return Hardware(cpus, wide=False)


def _devices(platform: str) -> tuple[Any, ...]:
    try:
        return tuple(jax.devices(platform))
    except (RuntimeError, AssertionError):  # the latter if no platform at all would start
        return ()


def _put_across_hosts(leaf: Any, sharding: NamedSharding) -> Any:
    """`jax.device_put` would compare the hosts' values over the network, and refuse a NaN as unequal."""
    if isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key):
        bits = _put_across_hosts(jax.random.key_data(leaf), sharding)
        return jax.random.wrap_key_data(bits, impl=jax.random.key_impl(leaf))
    values = np.asarray(leaf)
    return jax.make_array_from_callback(values.shape, sharding, lambda index: values[index])
