# shellcheck shell=bash disable=SC2034
# Where things are. Source this from the root of the repository.

target_dir=$(realpath -m "${CARGO_TARGET_DIR:-target}")
object_dir=$target_dir/ceph/objects
plugin_dir=$target_dir/ceph/erasure-code
ceph_lib_dir=/usr/lib/$(uname -m)-linux-gnu/ceph
stock_plugin_dir=$ceph_lib_dir/erasure-code
