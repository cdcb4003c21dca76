#!/usr/bin/env bash
# Install sparseqp into .venv, and solve a built-in problem of 100,000 variables.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
install --editable .
sparseqp demo "$@"
