"""Describes the extension `myomap_edge._core` to cffi and setuptools."""

import os
import re
from pathlib import Path

from cffi import FFI

NATIVE = Path(os.path.relpath(Path(__file__).parent))  # setuptools refuses absolute paths.

ffi = FFI()
ffi.cdef(re.sub(r"(?m)^#.*", "", (NATIVE / "myomap.h").read_text(encoding="utf-8")))
ffi.set_source(
    "myomap_edge._core",
    '#include "myomap.h"',
    sources=sorted(map(str, NATIVE.glob("*.c"))),
    depends=sorted(map(str, [*NATIVE.glob("*.h"), *NATIVE.glob("stages/*")])),
    include_dirs=[str(NATIVE)],
    # None of these changes the floating-point mode of the process, as -ffast-math would.
    extra_compile_args=["-std=c11", "-O3", "-ffp-contract=fast", "-fno-math-errno"],
    libraries=["m"],
)
