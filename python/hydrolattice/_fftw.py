"""Hand the core the FFTW that the pyFFTW wheel carries.

pyFFTW does not promise that FFTW's functions resolve through its extension module, so all that
relies on it is here.
"""

import ctypes
from collections.abc import Callable


def locator(library_path: str | None = None) -> Callable[[str], int]:
    """Return a function that gives the address of an FFTW function by its name."""
    if library_path is None:
        import pyfftw.pyfftw

        library_path = pyfftw.pyfftw.__file__
    library = ctypes.CDLL(library_path)

    def address_of(name: str) -> int:
        try:
            return int(ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0)
        except AttributeError:
            raise ImportError(
                f"hydrolattice takes FFTW from pyFFTW, but {name} is not to be found through "
                f"{library_path}. Install pyFFTW's wheel: "
                "pip install --force-reinstall --only-binary pyfftw pyfftw"
            ) from None

    return address_of
