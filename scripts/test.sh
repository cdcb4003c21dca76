#!/usr/bin/env bash
# Install sparseqp and what its tests need into .venv, and run the tests. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
install --editable ".[test]"
python -m pytest -q "$@"
