"""Figures. Only this package imports Matplotlib, and only when a figure is first asked for."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
