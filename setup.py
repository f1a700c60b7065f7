"""Build the C core; all other metadata is in pyproject.toml."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext


def _files(pattern: str) -> list[str]:
    return sorted(path.as_posix() for path in Path("csrc").rglob(pattern))


class ParallelBuild(build_ext):
    """Compile on all processors, which setuptools does only across extensions."""

    def build_extension(self, ext: Extension) -> None:
        """Build `ext` with one call of the compiler for each source."""
        compile_all = self.compiler.compile

        def compile_each(sources: list[str], **options: Any) -> list[str]:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                return list(pool.map(lambda source: compile_all([source], **options)[0], sources))

        self.compiler.compile = compile_each
        super().build_extension(ext)


# Error-free sums and products need each operation rounded as written.
FLAGS = ["-std=c11", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
# Some Pythons pass on -O2, and a CFLAGS without a level can leave none at all.
if not any(flag.startswith("-O") for flag in os.environ.get("CFLAGS", "").split()):
    FLAGS.append("-O3")

core = Extension(
    "lcsys._core",
    sources=_files("*.c"),
    depends=_files("*.h"),
    include_dirs=["csrc", np.get_include()],
    define_macros=[("Py_LIMITED_API", "0x030B0000")],
    py_limited_api=True,
    extra_compile_args=FLAGS,
    libraries=["m"],
)

setup(
    ext_modules=[core],
    cmdclass={"build_ext": ParallelBuild},
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
)
