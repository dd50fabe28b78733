#!/bin/sh
# Run the quick tests with the oldest release of each dependency that pyproject.toml allows.
set -eu
cd "$(dirname "$0")/.."

VENV=$(mktemp -d)
trap 'rm -rf "$VENV"' EXIT
"${PYTHON:-python3}" - >"$VENV/lowest.txt" <<'END'
import re, tomllib
with open("pyproject.toml", "rb") as file:
    for requirement in tomllib.load(file)["project"]["dependencies"]:
        print("==".join(re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()))
END
# The kernels are cached apart, so that those of the usual environment stay.
export VENV PIP_CONSTRAINT="$VENV/lowest.txt" NUMBA_CACHE_DIR="$VENV/numba"
# The linters are left out, since they need newer releases of some of these.
EXTRA="test" scripts/test.sh --quick "$@"
