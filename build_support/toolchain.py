"""Whether and how this machine can compile the kernels. This runs before any build requirement is installed."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

# No fused multiply-adds: the kernels' error-free products rely on each operation being rounded as it is written.
# The last flag only lets marked loops use vector registers; it links no OpenMP.
GCC_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fopenmp-simd"]
MSVC_FLAGS = ["/O2", "/fp:precise"]

# These let the compiler change a result. Given to the linker, some make the whole process flush tiny numbers to zero.
INEXACT_FLAGS = {
    "-Ofast",
    "-ffast-math",
    "-funsafe-math-optimizations",
    "-fassociative-math",
    "-freciprocal-math",
    "-ffinite-math-only",
    "-fno-honor-infinities",
    "-fno-honor-nans",
    "-ffp-contract=fast",
    "-ffp-contract=on",
    "-ffp-model=fast",
    "-ffp-model=aggressive",
    "-mdaz-ftz",
    "/fp:fast",
    "-fp:fast",
    "/fp:contract",
    "-fp:contract",
}
FLAG_VARIABLES = ("CC", "CFLAGS", "CPPFLAGS", "LDSHARED", "LDFLAGS", "CL", "_CL_")  # Visual C++ reads the last two


def has_compiler() -> bool:
    """Whether the compiler that setuptools would call is there."""
    if os.environ.get("CC"):
        return True  # The user's choice, and so is its failure.
    if sys.platform == "win32":
        return True  # Visual C++ is never on the PATH. Setuptools finds it, or says where to get it.
    if sys.platform == "darwin" and not _has_apple_tools():
        return False
    return _system_compiler() is not None


def compiler_environment() -> dict[str, str]:
    """The variables that point setuptools at a compiler, where its own choice is missing."""
    if os.environ.get("CC") or sys.platform == "win32":
        return {}
    if not has_compiler():
        # Zig builds for the CPU that it runs on, unless it is told otherwise.
        return _variables(f"{shlex.quote(sys.executable)} -m ziglang cc -mcpu=baseline")
    found = _system_compiler()
    return {} if found is None or found == _configured_compiler() else _variables(found)


def missing_headers() -> str | None:
    """What to install if Python.h is missing, else None."""
    folder = Path(sysconfig.get_path("include"))
    if (folder / "Python.h").is_file():
        return None
    version = sysconfig.get_python_version()
    return (
        f"sparseqp compiles its kernels and needs Python's headers, but there is no Python.h in {folder}. "
        f"On Debian or Ubuntu: apt install python{version}-dev. On Fedora or RHEL: dnf install python{version}-devel. "
        "Or use a Python from python.org, conda or uv, which has them."
    )


def inexact_arithmetic() -> str | None:
    """What to remove if the environment asks for inexact arithmetic, else None."""
    found = []
    for variable in FLAG_VARIABLES:
        flags = os.environ.get(variable, "").split()
        found += [f"{flag} from {variable}" for flag in flags if flag in INEXACT_FLAGS]
    if not found:
        return None
    return (
        "sparseqp checks its answers with exact sums, which need each operation rounded as it is written. "
        f"Remove {' and '.join(found)}, and build again."
    )


def _configured_compiler() -> str:
    return shlex.split(sysconfig.get_config_var("CC") or "cc")[0]


def _system_compiler() -> str | None:
    return next(filter(shutil.which, (_configured_compiler(), "cc", "gcc", "clang")), None)


def _has_apple_tools() -> bool:
    """Without them, macOS still has a `cc`, which only offers to install them."""
    return subprocess.run(["/usr/bin/xcode-select", "--print-path"], capture_output=True).returncode == 0


def _variables(compiler: str) -> dict[str, str]:
    """Python's own link command may have flags that only the compiler that built it knows."""
    linking = "-shared -undefined dynamic_lookup" if sys.platform == "darwin" else "-shared"
    return {"CC": compiler, "LDSHARED": f"{compiler} {linking}"}
