"""Build the C core; all other metadata is in pyproject.toml."""

from pathlib import Path

import numpy as np
from setuptools import Extension, setup


def _files(pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in Path("csrc").rglob(pattern))


core = Extension(
    "lcsys._core",
    sources=_files("*.c"),
    depends=_files("*.h"),
    include_dirs=["csrc", np.get_include()],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
    # Error-free sums and products need each operation rounded as written.
    extra_compile_args=["-std=c11", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"],
    libraries=["m"],
)

setup(ext_modules=[core], options={"bdist_wheel": {"py_limited_api": "cp311"}})
