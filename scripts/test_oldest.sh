#!/usr/bin/env bash
# Run the library's tests on the oldest NumPy, SciPy and qdldl that pyproject.toml allows, and without rslab.
set -euo pipefail
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"${PYTHON:-python3}" -m venv "$scratch"
mapfile -t oldest < <(sed -nE 's/^ +"(numpy|scipy|qdldl)>=([0-9.a-z]+)",$/\1==\2/p' pyproject.toml)
"$scratch/bin/python" -m pip install --quiet pytest "${oldest[@]}"
export PYTHONPATH=$PWD
"$scratch/bin/python" -m pytest -q tests/test_{problem,certify}.py tests/{linalg,presolve,methods,solver,io} "$@"
