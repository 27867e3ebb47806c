"""These checks compute more than they compile, so they run optimized code."""

import jax

jax.config.update("jax_disable_most_optimizations", False)
