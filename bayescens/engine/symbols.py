"""The C functions that compiled code calls. None is a call back into Python, which would swallow
Ctrl-C and return a wrong value in its place.
"""

import ctypes
import ctypes.util
import sys
from functools import cache

import llvmlite.binding as llvm
from scipy.special import cython_special

from bayescens.engine.ops import OPS


def maths_library(platform: str) -> str:
    """The name under which a platform loads its C maths library."""
    if platform == "win32":
        return "ucrtbase"  # the Universal C Runtime; ctypes.util.find_library cannot find it
    if platform == "darwin":
        return "/usr/lib/libSystem.B.dylib"  # in the loader's cache, though not on disk
    return "libm.so.6"


@cache
def _libm() -> ctypes.CDLL:
    try:
        return ctypes.CDLL(maths_library(sys.platform))
    except OSError:  # musl and the BSDs; the search is slow, so it comes second
        return ctypes.CDLL(ctypes.util.find_library("m"))


@cache
def of_c(name: str) -> str:
    """Tell LLVM where a function of the C library is. Returns its symbol."""
    llvm.add_symbol(f"bayescens_{name}", ctypes.cast(getattr(_libm(), name), ctypes.c_void_p).value)
    return f"bayescens_{name}"


@cache
def register(name: str) -> tuple[str, tuple[str, ...]]:
    """Tell LLVM where an operation's code is. Returns its symbol and any further arguments."""
    if libm := OPS[name].libm:
        return of_c(libm), ()
    llvm.add_symbol(f"bayescens_{name}", _scipy(name))
    return f"bayescens_{name}", ("i32 0",)


def _scipy(name: str) -> int:
    op = OPS[name]
    signature = f"double ({'double, ' * op.arity}int __pyx_skip_dispatch)".encode()
    is_valid, pointer = (
        ctypes.PYFUNCTYPE(result, ctypes.py_object, ctypes.c_char_p)((function, ctypes.pythonapi))
        for function, result in (
            ("PyCapsule_IsValid", ctypes.c_int),
            ("PyCapsule_GetPointer", ctypes.c_void_p),
        )
    )
    for key, capsule in cython_special.__pyx_capi__.items():
        plain = key.removeprefix("__pyx_fuse_").lstrip("0123456789_")
        if plain == op.numpy.__name__ and is_valid(capsule, signature):
            return int(pointer(capsule, signature))
    raise ImportError(f"this version of SciPy has no C function {name}; install another version")
