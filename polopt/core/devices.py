"""The devices on which compiled programs run."""

from typing import Any

import jax


def local_devices() -> list[Any]:
    """This process's devices on the default device's platform, which `--device` may have set."""
    default = jax.config.values["jax_default_device"]
    return jax.local_devices(backend=getattr(default, "platform", default))


def device_name() -> str:
    """The kind of device on which compiled programs run: "cpu" or "gpu"."""
    return local_devices()[0].platform
