"""Cancel the cross-polarization of an offset paraboloid with a wire grid.

The public names are listed in `__init__.pyi` and imported on first use, so that the command line
can show its help without loading JAX. Their examples use these two designs:

>>> import polopt
>>> from polopt import Design, GaussianFeed, ParallelGrid, Reflector
>>> paper = Design(Reflector(50, 20), GaussianFeed(10), ParallelGrid(25))
>>> grid = ParallelGrid(25, distance_m=0.08, pitch_m=5e-4, wire_diameter_m=1e-4)
>>> sized = Design(Reflector(60, 20, 0.4), GaussianFeed(10), grid, frequency_ghz=30)
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
