"""Cancel the cross-polarization of an offset paraboloid with a wire grid.

The public names are listed in `__init__.pyi` and imported on first use, so that the command line
can show its help without loading JAX.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
