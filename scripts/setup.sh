# Shared by demo.sh and test.sh, which source it from the project's root.

# Install the project, with any extras, into $VENV (default: .venv), and put that on the PATH.
install_project() {
    VENV=${VENV:-.venv}
    python=${PYTHON:-python3}
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "sac_mj needs Python 3.11 or later. Name one with PYTHON=python3.12, say." >&2
        exit 2
    fi
    if [ ! -x "$VENV/bin/pip" ]; then
        "$python" -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
        "$python" -m venv "$VENV"
    fi
    echo "Installing into $VENV" >&2
    "$VENV/bin/pip" install --quiet --disable-pip-version-check --editable ".$1"
    PATH=$(cd "$VENV/bin" && pwd):$PATH
}

# Install a software renderer, unless some OpenGL back end works already.
ensure_opengl() {
    python -c 'from sac_mj.view.gl import backend; backend()' 2>/dev/null ||
        install_packages libosmesa6
}

install_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "Please install your system's equivalent of: $*" >&2
        return 0
    fi
    echo "Installing system packages: $*" >&2
    sudo=
    [ "$(id -u)" = 0 ] || sudo=sudo
    $sudo apt-get update -qq
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@" >/dev/null
}
