"""JAX as the command line runs it: its device, its cache, and a sweep's several hosts."""
