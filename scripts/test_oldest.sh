#!/usr/bin/env bash
# Run the core's tests on the oldest dependencies that pyproject.toml allows, and without pymetis. The kernels are
# those of .venv, built against the newest SciPy as a user's are. --no-build, first, takes them as they stand.
# Other arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
if [ "${1:-}" = --no-build ]; then shift; else install --editable .; fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Each "name>=version" becomes name==version, and keeps its condition on the platform.
sed -nE '/^dependencies = /,/^]/s/^ +"([a-z]+)>=(.+)",$/\1==\2/p' pyproject.toml | grep -v ^pymetis >"$scratch/oldest.txt"
.venv/bin/python -m venv --without-pip "$scratch"
# The readers are tested against files that HiGHS and qpsolvers write.
.venv/bin/python -m pip --python "$scratch/bin/python" install --quiet --no-compile pytest highspy qpsolvers \
    --requirement "$scratch/oldest.txt"
export PYTHONPATH=$PWD
shopt -s nullglob
"$scratch/bin/python" -m pytest -q -p no:cacheprovider -p tests.narrow_integers \
    tests/test_{problem,certify}.py tests/{kernel[s],machine,linalg,presolve,methods,solver,io} "$@"
