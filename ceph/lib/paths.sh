# shellcheck shell=bash disable=SC2034
# Where things are. Source this from the root of the repository.

target_dir=$(realpath -m "${CARGO_TARGET_DIR:-target}")
# in_release sets the variable, so that each release has a build of its own.
ceph_home=${LRCODEC_CEPH_HOME:-$target_dir/ceph}
object_dir=$ceph_home/objects
plugin_dir=$ceph_home/erasure-code
ceph_lib_dir=/usr/lib/$(uname -m)-linux-gnu/ceph
# Builds other than Debian's.
for directory in /usr/lib64/ceph /usr/lib/ceph; do
    [[ -d $ceph_lib_dir/erasure-code || ! -d $directory/erasure-code ]] || ceph_lib_dir=$directory
done
stock_plugin_dir=$ceph_lib_dir/erasure-code
