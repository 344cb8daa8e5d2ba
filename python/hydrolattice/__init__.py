"""Rings of bouncing droplets coupled through their own waves.

The model is that of Thomson, Durey and Rosales, arXiv:2010.12655. The names in `__all__` are the
public interface.
"""

import lazy_loader

# The names in __init__.pyi load on first use: `hydrolattice --help` needs no heavy library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
