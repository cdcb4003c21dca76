#!/usr/bin/env bash
# Cross-build the kernels for 64-bit ARM Linux, and run the kernels' and the core's tests under QEMU.
# Arguments go to pytest, in place of that choice of tests.
#
# It needs Debian 12 or later on x86-64, and no root. The compiler, QEMU and an ARM Python come from Debian's packages,
# which are unpacked and not installed. Everything goes to build/arm, or to $ARM_FOLDER, and is kept for the next run.
set -euo pipefail
cd "$(dirname "$0")/.."
checkout=$PWD
folder=$(realpath --canonicalize-missing "${ARM_FOLDER:-build/arm}")
tools=$folder/tools     # programs for this machine
sysroot=$folder/sysroot # the ARM system
python=$folder/bin/python
compiler=$folder/bin/cc

# unpack ARCHITECTURE STATUS TARGET PACKAGE...
# Unpack the packages into TARGET, with those of their dependencies that the dpkg file STATUS does not list.
unpack() {
    local architecture=$1 status=$2 target=$3
    shift 3
    local state=$folder/apt/$architecture
    mkdir -p "$state/lists/partial" "$state/archives/partial" "$target"
    # The system's hooks would tidy the system's own caches.
    echo '#clear APT::Update::Post-Invoke; #clear APT::Update::Post-Invoke-Success;' >"$state/apt.conf"
    local options=(
        -qq
        -c "$state/apt.conf"
        -o "APT::Architecture=$architecture"
        -o "APT::Architectures=$architecture"
        -o "Dir::State=$state"
        -o "Dir::State::status=$status"
        -o "Dir::Cache=$state"
        -o "Debug::NoLocking=true" # no lock is needed on the system's packages, which stay as they are
    )
    apt-get "${options[@]}" update
    apt-get "${options[@]}" install --download-only --reinstall --no-install-recommends "$@"
    for package in "$state"/archives/*.deb; do
        dpkg-deb --extract "$package" "$target"
    done
}

fetch_system() {
    unpack amd64 /var/lib/dpkg/status "$tools" gcc-aarch64-linux-gnu qemu-user-static
    unpack arm64 /dev/null "$sysroot" python3-minimal libpython3-dev libc6-dev libstdc++6
    # An absolute link would lead out of the folder, to this machine's own libraries.
    find "$sysroot" -type l -lname '/*' | while read -r link; do
        ln --symbolic --force --no-dereference "$sysroot$(readlink "$link")" "$link"
    done
}

# Tests start sys.executable. QEMU's -0 makes that this launcher, so the kernel need not know of ARM programs.
write_launchers() {
    mkdir -p "$folder/bin"
    cat >"$python" <<END
#!/bin/sh
export PYTHONHOME="$sysroot/usr" PYTHONPATH="$folder/packages\${PYTHONPATH:+:\$PYTHONPATH}"
PATH="$tools/usr/bin:\$PATH"
exec qemu-aarch64-static -cpu neoverse-n1 -L "$sysroot" -0 "$python" "$sysroot/usr/bin/python3" "\$@"
END
    cat >"$compiler" <<END
#!/bin/sh
export LD_LIBRARY_PATH="$tools/usr/lib/x86_64-linux-gnu"
PATH="$tools/usr/bin:\$PATH"
exec aarch64-linux-gnu-gcc --sysroot="$sysroot" "\$@"
END
    chmod +x "$python" "$compiler"
}

arm_setting() {
    "$python" -c "import sysconfig; print(sysconfig.get_config_var('$1'))"
}

# Cython runs on this machine. PyAMG and pymetis are left out, as they are from an install on ARM Linux.
fetch_python_packages() {
    "${PYTHON:-python3}" -m venv "$folder/builder"
    local install=("$folder/builder/bin/python" -m pip install --quiet)
    "${install[@]}" --upgrade setuptools Cython scipy
    "${install[@]}" --target "$folder/packages" --upgrade --only-binary :all: \
        --python-version "$(arm_setting py_version_short)" \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
        numpy scipy threadpoolctl pytest
}

# In a copy, which keeps the files' times, so that a second run compiles only what has changed.
build() {
    mkdir -p "$folder/source"
    cd "$folder/source"
    find . \( -name '*.py' -o -name '*.pyx' \) -delete
    tar --create --directory "$checkout" --exclude '*.so' --exclude __pycache__ \
        sparseqp tests scripts build_support setup.py pyproject.toml README.md | tar --extract
    CC=$compiler \
        LDSHARED="$compiler -shared" \
        CPPFLAGS="-I$sysroot/usr/include/python$(arm_setting py_version_short)" \
        SETUPTOOLS_EXT_SUFFIX=$(arm_setting EXT_SUFFIX) \
        "$folder/builder/bin/python" setup.py --quiet build_ext --inplace
}

if [ ! -e "$folder/fetched" ]; then
    fetch_system
    write_launchers
    fetch_python_packages
    touch "$folder/fetched"
fi
build
if [ $# -eq 0 ]; then
    # tests/solver is left out: its large factorisations are too slow under emulation.
    set -- tests/test_{problem,certify}.py tests/{kernels,machine,linalg,presolve,methods}
fi
"$python" -m pytest -q -p no:cacheprovider "$@"
