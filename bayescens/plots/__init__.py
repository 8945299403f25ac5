"""Plots of a fit. Each returns a Matplotlib figure, whichever version of ArviZ is installed.

They are listed in ``__init__.pyi``, so that a job with no plot does not wait for Matplotlib.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
