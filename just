#!/bin/sh
# Runs `just`, first fetching it and uv from PyPI into .tools/ if this machine lacks either.
set -eu
cd "$(dirname "$0")"
PATH="$PATH:$PWD/.tools/bin"
if ! command -v uv >/dev/null || ! command -v just >/dev/null; then
    echo "Fetching uv and just into .tools/" >&2
    if python3 -m pip --version >/dev/null 2>&1; then
        python3 -m pip install --quiet --upgrade --target .tools uv rust-just
    else
        python3 -m venv .tools && .tools/bin/pip install --quiet uv rust-just
    fi
fi
exec just "$@"
