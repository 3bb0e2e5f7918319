"""ngspice, for the models that are circuits."""

import ctypes

import numpy as np


class Vector(ctypes.Structure):
    """`vector_info` of sharedspice.h."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("type", ctypes.c_int),
        ("flags", ctypes.c_short),
        ("real", ctypes.POINTER(ctypes.c_double)),
        ("complex", ctypes.c_void_p),
        ("length", ctypes.c_int),
    )


# The shared library, since starting the program costs more than this analysis.
SPICE = ctypes.CDLL("libngspice.so.0")
SPICE.ngGet_Vec_Info.restype = ctypes.POINTER(Vector)
SPICE.ngSpice_Init(*[None] * 7)
SPICE.ngSpice_Command(b"set num_threads=1")


def simulate(netlist: str, *names: str) -> list[np.ndarray]:
    """The named vectors. They are short or empty where the analysis gave up."""
    lines = netlist.encode().splitlines()
    if SPICE.ngSpice_Circ((ctypes.c_char_p * (len(lines) + 1))(*lines, None)):
        raise ValueError(f"ngspice cannot read this netlist:\n{netlist}")
    SPICE.ngSpice_Command(b"run")
    vectors = [_vector(name.encode()) for name in names]
    SPICE.ngSpice_Command(b"destroy all")
    SPICE.ngSpice_Command(b"remcirc")
    return vectors


def _vector(name: bytes) -> np.ndarray:
    found = SPICE.ngGet_Vec_Info(name)
    if found and found.contents.complex:
        pairs = ctypes.cast(found.contents.complex, ctypes.POINTER(ctypes.c_double))
        return np.array(pairs[: 2 * found.contents.length]).view(complex)
    return np.array(found.contents.real[: found.contents.length] if found else [])
