# shellcheck shell=bash
# Compiling against the installed Ceph. Source this from the root of the repository.

# shellcheck source=ceph/lib/releases.sh
source ceph/lib/releases.sh

# The one release that src/ceph16.h has been tested on.
declared_release=16.2.15

# Takes a directory and Ceph's source, and writes the headers that configuring Ceph would generate.
# The plugin uses nothing that depends on Ceph's options, so these say only what any Linux has.
write_configuration() {
    local name
    mkdir -p "$1"
    for name in LINUX_TYPES_H SYS_TYPES_H PTHREAD_SPINLOCK PTHREAD_SETNAME_NP PTHREAD_GETNAME_NP \
        REENTRANT_STRSIGNAL PRETTY_FUNC; do
        echo "#define HAVE_$name 1"
    done >"$1/acconfig.h"
    echo '#define CEPH_LITTLE_ENDIAN' >>"$1/acconfig.h"
    echo "#define CEPH_RELEASE ${ceph_version%%.*}" >"$1/ceph_release.h"
    # These would list the members of the configuration, which the plugin never touches.
    sed -nE 's/^#include "(.*_legacy_options.h)"/\1/p' "$2"/src/common/*/*.h |
        while read -r name; do : >"$1/$name"; done
}

# Takes Ceph's source directory, if the caller has one. Sets `compile` to the compiler with its
# flags, and `ceph_version`.
find_compiler() {
    local source=${1:-} standard=17 found
    [[ -n $source || -z ${LRCODEC_CEPH_HOME:-} || ! -d $ceph_home/source ]] || source=$ceph_home/source
    command -v ceph-osd >/dev/null || die "Ceph is not installed: there is no ceph-osd."
    read -r _ _ ceph_version _ < <(ceph-osd --version)
    compile=("${CXX:-g++}" -Wall -Wextra -Icapi/include "-DPLUGIN_FOR_CEPH=\"$ceph_version\"")
    mkdir -p "$object_dir"

    if [[ -n $source ]]; then
        [[ -e $source/src/erasure-code/ErasureCodePlugin.h ]] || die "$source is not Ceph's source."
        found=$(sed -nE '/^project\(/,/\)/ s/.*VERSION ([0-9.]+).*/\1/p' "$source/CMakeLists.txt")
        [[ $found == "${ceph_version%%-*}" ]] ||
            die "Ceph $ceph_version is installed, but $source is the source of '$found'."
        found=$(sed -nE 's/^set\(CMAKE_CXX_STANDARD ([0-9]+)\)/\1/p' "$source/src/CMakeLists.txt")
        standard=${found:-$standard}
        write_configuration "$object_dir/configuration" "$source"
        compile+=(-isystem "$source/src" -isystem "$object_dir/configuration" -D__CEPH__)
        # The plugin overrides one form of a method in one class, and the other in the next.
        compile+=(-Wno-overloaded-virtual)
    elif [[ $ceph_version == "$declared_release" ]]; then
        require_packages "${build_packages[@]}" || exit
    else
        die "Ceph $ceph_version is installed, so its source is needed: ceph/build --source DIR"
    fi
    compile+=("-std=c++$standard")
}

# Flags that put the plugin's classes into one translation unit, so that Ceph's headers are compiled
# once. The entry points, in plugin.cc, are left out.
plugin_classes=()
for file in ceph/src/*.cc; do
    [[ $file == */plugin.cc ]] || plugin_classes+=(-include "$file")
done

# What a program of our own links to.
# shellcheck disable=SC2034 # for the scripts that source this file
library_and_ceph=("$target_dir/release/liblrcodec.a" "$ceph_lib_dir/libceph-common.so.2"
    "-Wl,-rpath,$ceph_lib_dir" -pthread)
