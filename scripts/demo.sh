#!/bin/sh
# Install sac_mj and render the stair climb. Arguments go to `sac-mj render`, as in --seed 3.
set -eu
cd "$(dirname "$0")/.."
. scripts/setup.sh

install_project ""
ensure_opengl
exec sac-mj render slip-stairs -o slip-stairs.mp4 "$@"
