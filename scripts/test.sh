#!/bin/sh
# Install sac_mj with its development tools, and run the tests. Arguments go to pytest.
# With --quick first, it leaves out the slow tests and those that need a browser or a display.
set -eu
cd "$(dirname "$0")/.."
. scripts/setup.sh

install_project "[${EXTRA:-dev}]"
ensure_opengl
if [ "${1:-}" = --quick ]; then
    shift
    set -- -m "not slow" "$@"
elif [ "$(uname)" = Linux ]; then
    command -v Xvfb >/dev/null || install_packages xvfb libgl1 libgl1-mesa-dri
    command -v xdotool >/dev/null || install_packages xdotool
    command -v chromium >/dev/null || command -v chromium-browser >/dev/null ||
        command -v google-chrome >/dev/null || install_packages chromium
fi
# Once here, or each process that the tests start might compile these for itself.
python -m compileall -q sac_mj
python -c 'from sac_mj.predict.kernels.entry import entry; entry()'
OPENBLAS_NUM_THREADS=1 exec pytest --numprocesses auto --maxprocesses 4 --dist loadfile \
    --no-loadscope-reorder "$@"
