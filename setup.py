"""Compile sparseqp/kernels/*.pyx. The rest of the packaging is in pyproject.toml."""

import os
import runpy
from pathlib import Path
from types import SimpleNamespace

from Cython.Build import cythonize
from Cython.Build.Dependencies import create_dependency_tree
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

KERNELS = Path("sparseqp/kernels")
TOOLCHAIN = "build_support/toolchain.py"
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}

toolchain = SimpleNamespace(**runpy.run_path(TOOLCHAIN))


class BuildKernels(build_ext):
    """Translate and compile, in parallel, the kernels that are out of date. The C files go to build/."""

    def run(self) -> None:
        kernels = self.extensions
        stale = [kernel for kernel in kernels if self.force or not self._is_current(kernel)]
        if not stale:
            return
        if advice := toolchain.missing_headers() or toolchain.inexact_arithmetic():
            raise PlatformError(advice)
        os.environ.update(toolchain.compiler_environment())
        self.parallel = self.parallel or min(len(stale), os.cpu_count() or 1)
        translated = cythonize(
            stale,
            build_dir="build/cython",
            compiler_directives=DIRECTIVES,
            nthreads=self.parallel if self.parallel > 1 else 0,
            force=True,
        )
        for kernel, translation in zip(stale, translated, strict=True):
            kernel.sources = translation.sources
        self.extensions = stale
        super().run()
        self.extensions = kernels

    def build_extensions(self) -> None:
        flags = toolchain.MSVC_FLAGS if self.compiler.compiler_type == "msvc" else toolchain.GCC_FLAGS
        for kernel in self.extensions:
            kernel.extra_compile_args = flags
        super().build_extensions()

    def _is_current(self, kernel: Extension) -> bool:
        """Only the project's own files count: each isolated build has a fresh copy of SciPy's declarations."""
        module = Path(self.get_ext_fullpath(kernel.name))
        if not self.inplace or not module.exists():
            return False
        imported = map(Path, create_dependency_tree().all_dependencies(kernel.sources[0]))
        own = [path for path in imported if path.resolve().is_relative_to(KERNELS.resolve())]
        inputs = [*own, *KERNELS.glob("*.h"), Path("setup.py"), Path(TOOLCHAIN)]
        return all(path.stat().st_mtime <= module.stat().st_mtime for path in inputs)


if __name__ == "__main__":
    setup(
        ext_modules=[
            Extension(f"sparseqp.kernels.{source.stem}", [source.as_posix()], include_dirs=[str(KERNELS)])
            for source in sorted(KERNELS.glob("*.pyx"))
        ],
        cmdclass={"build_ext": BuildKernels},
    )
