# shellcheck shell=bash
# Installs what the checks need on a new x86-64 Debian 12 machine with Rust and micromamba.

# shellcheck source=ceph/lib/packages.sh
source ceph/lib/packages.sh

cache=${LRCODEC_CI_CACHE:-$HOME/.cache/lrcodec-ci}
mkdir -p "$cache"

# conda_install PREFIX PACKAGE...
conda_install() {
    [[ -e $1/installed ]] && return
    micromamba create -q -y -c conda-forge -p "$@" >/dev/null
    touch "$1/installed"
}
