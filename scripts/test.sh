#!/bin/sh
# Install sac_mj with its development tools, and run the tests. Arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."
. scripts/setup.sh

install_project "[dev]"
ensure_opengl
if [ "$(uname)" = Linux ] && ! command -v Xvfb >/dev/null; then
    install_packages xvfb libgl1 libgl1-mesa-dri
fi
exec pytest "$@"
