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

# Has cargo build quickly, with the oldest Rust that we support, in a folder of its own.
use_oldest_rust() {
    conda_install "$cache/rust-1.89.0" rust=1.89.0
    export PATH=$cache/rust-1.89.0/bin:$PATH CARGO_TARGET_DIR=target/oldest-rust
    export CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_OPT_LEVEL=0 CARGO_PROFILE_DEV_DEBUG=false
}
