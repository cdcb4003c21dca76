# Sourced by the other scripts. `install SPEC...` puts packages into the checkout's own virtual environment, .venv,
# and puts that on the PATH. It never touches the system's Python. Set PYTHON to choose the interpreter.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

install() {
    local python=${PYTHON:-python3}
    if [ ! -x .venv/bin/python ]; then
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "sparseqp needs Python 3.11 or later. Set PYTHON to one." >&2
            return 1
        fi
        # Debian and Ubuntu ship venv without the part that installs pip.
        "$python" -m venv .venv >/dev/null 2>&1 || "$python" -m venv --clear --without-pip .venv
    fi
    echo "Installing into $PWD/.venv" >&2
    if .venv/bin/python -m pip --version >/dev/null 2>&1; then
        .venv/bin/python -m pip install --quiet "$@"
    elif "$python" -m pip --version >/dev/null 2>&1; then
        "$python" -m pip --python .venv/bin/python install --quiet pip "$@"
    else
        rm -r .venv
        echo "$python has neither ensurepip nor pip. On Debian or Ubuntu: apt install python3-venv" >&2
        return 1
    fi
    export PATH="$PWD/.venv/bin:$PATH"
}
