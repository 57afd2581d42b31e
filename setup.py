"""Builds the compiled core. Everything else about the package is in pyproject.toml.

CTMBENCH_CHECKED=1 builds it with bounds checks and AddressSanitizer, for `make sanitize`.
"""

import os
import sysconfig
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

CORE = Path("ctmbench/_core")
PLUGINS = [path.name for path in Path("plugins").glob("ctmbench_*")]
CHECKED = os.environ.get("CTMBENCH_CHECKED") == "1"
GENERATED = "build/checked" if CHECKED else "build/cython"
# A universal macOS build compiles each file for ARM too, so it cannot take x86 flags.
X86_64 = sysconfig.get_platform().endswith(("x86_64", "amd64")) and "arm64" not in os.environ.get(
    "ARCHFLAGS", ""
)


class BuildCore(build_ext):
    """Chooses flags by compiler. Only the AVX modules get instructions beyond the baseline."""

    def build_extensions(self) -> None:
        link: list[str] = []
        if self.compiler.compiler_type == "msvc":
            common, wide = ["/O2"], {"avx2": ["/arch:AVX2"]}
        else:
            common = ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv", "-ffp-contract=fast"]
            wide = {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mfma"]}
            if CHECKED:
                link = ["-fsanitize=address"]
                common += ["-O1", "-g", "-fno-omit-frame-pointer", *link]
        for extension in self.extensions:
            extension.extra_compile_args = common + wide.get(extension.name.split(".")[-1], [])
            extension.extra_link_args = link
        self.parallel = True
        super().build_extensions()


extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        include_dirs=[str(CORE), str(CORE / "simd"), np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        depends=[header.as_posix() for header in CORE.rglob("*.h")],
    )
    for source in sorted(CORE.rglob("*.pyx"))
    if X86_64 or not source.stem.startswith("avx")
]
# Cython's memoryview code is compiled once, here, and not again in every module.
SUPPORT = "ctmbench._core.cython_support"
extensions.append(Extension(SUPPORT, [f"{GENERATED}/cython_support.c"]))
Path(GENERATED).mkdir(parents=True, exist_ok=True)

setup(
    packages=[*find_packages(include=["ctmbench*"]), *PLUGINS],
    package_dir={name: f"plugins/{name}" for name in PLUGINS},
    cmdclass={"build_ext": BuildCore},
    ext_modules=cythonize(
        extensions,
        build_dir=GENERATED,
        shared_utility_qualified_name=SUPPORT,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
        },
    ),
)
