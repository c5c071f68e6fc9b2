# shellcheck shell=bash
# The releases of Ceph that Debian has. Debian 12's own runs from the machine's packages. Any other
# is unpacked into a root of its own under target/, and changes nothing on the machine.
# Source this from the root of the repository.

# shellcheck source=ceph/lib/packages.sh
source ceph/lib/packages.sh
# shellcheck source=ceph/lib/paths.sh
source ceph/lib/paths.sh

# forky is still changing, and may move on to a later Ceph.
declare -A suites=([16]=bookworm [18]=trixie [20]=${LRCODEC_CEPH_20_SUITE:-forky})
archive_keyring=/usr/share/keyrings/debian-archive-keyring.gpg
# What a Debian machine has without being asked.
base_packages=(base-files bash coreutils dash diffutils findutils grep libc-bin mawk sed util-linux)

die() {
    echo "$*" >&2
    exit 1
}

require_known_release() {
    [[ -n $1 && -n ${suites[$1]:-} ]] && return
    die "Debian has no Ceph '$1', only 16, 18 and 20. For another, see ceph/build --help."
}

machine_suite() { sed -n 's/^VERSION_CODENAME=//p' /etc/os-release; }

is_native() { [[ $1 == 16 && $(machine_suite) == "${suites[16]}" ]]; }

home_of() { echo "$target_dir/ceph/release-$1"; }

# The address from which this machine takes Debian itself.
debian_mirror() {
    # shellcheck disable=SC2016 # apt expands this
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p
}

# Takes a directory and a suite. Writes apt.conf there, with which apt sees that suite alone and an
# empty system. The machine's other settings, such as a proxy, still hold.
configure_apt() {
    local mirror type
    [[ -n $(debian_mirror) ]] || machine_apt update
    mirror=$(debian_mirror)
    [[ -n $mirror ]] || die "This machine's apt sources name no mirror of Debian."
    mkdir -p "$1"/{lists/partial,cache/archives/partial,empty}
    : >"$1/status"
    for type in deb deb-src; do
        echo "$type [signed-by=$archive_keyring] $mirror $2 main"
    done >"$1/sources.list"
    cat >"$1/apt.conf" <<END
Dir::Etc { sourcelist "$1/sources.list"; sourceparts "$1/empty"; };
Dir::Etc { preferences "$1/status"; preferencesparts "$1/empty"; };
Dir::State { lists "$1/lists"; status "$1/status"; };
Dir::Cache "$1/cache";
APT::Sandbox::User "$(id -un)";
APT::Update::Error-Mode "any";
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
END
}

# Takes a directory of packages and a root. No package's scripts run, so no service starts.
unpack_root() {
    local name
    mkdir -p "$2"/usr/{bin,sbin,lib,lib64}
    for name in bin sbin lib lib64; do
        ln -s "usr/$name" "$2/$name"
    done
    # shellcheck disable=SC2016 # the inner shell expands these
    printf '%s\0' "$1"/*.deb | xargs -0 -n 1 -P "$(nproc)" bash -o pipefail -c \
        'dpkg-deb --fsys-tarfile "$1" | tar x --keep-directory-symlink --no-same-owner -C "$0"' "$2"
    ln -s mawk "$2/usr/bin/awk"
    echo 'root:x:0:0::/root:/bin/bash' >"$2/etc/passwd"
    echo 'root:x:0:' >"$2/etc/group"
    echo "127.0.0.1 localhost $HOSTNAME" >"$2/etc/hosts"
}

# Takes Ceph's source archive and a directory. Keeps the headers, and two files of settings.
unpack_headers() {
    mkdir -p "$2"
    xz -T0 -dc "$1" | tar x -C "$2" --strip-components=1 --no-same-owner --wildcards \
        --no-wildcards-match-slash '*/'{,src/}CMakeLists.txt '*/src/'{,common/,include/}'*/*.h*'
}

install_release() {
    local home apt version
    if is_native "$1"; then
        install_packages "${build_packages[@]}" "${cluster_packages[@]}"
        return
    fi
    home=$(home_of "$1")
    [[ ! -e $home/installed ]] || return 0
    install_packages debian-archive-keyring xz-utils
    echo "Unpacking Ceph $1 of Debian ${suites[$1]} into $home"
    rm -rf "$home"
    configure_apt "$home/apt" "${suites[$1]}"
    apt=(apt-get -qq -c "$home/apt/apt.conf")
    "${apt[@]}" update
    version=$(apt-cache -c "$home/apt/apt.conf" show --no-all-versions ceph-osd | sed -n 's/^Version: //p')
    [[ $version == "$1".* ]] ||
        die "Debian ${suites[$1]} has Ceph '$version', not $1. For 20, LRCODEC_CEPH_20_SUITE names another suite."
    "${apt[@]}" install -y --download-only --no-install-recommends \
        "${base_packages[@]}" "${build_packages[@]}" "${header_packages[@]}" "${cluster_packages[@]}"
    unpack_root "$home/apt/cache/archives" "$home/root"
    # The source of 16 is not needed: see src/ceph16.h.
    if (($1 > 16)); then
        (cd "$home/apt" && "${apt[@]}" source --download-only --tar-only ceph >/dev/null)
        unpack_headers "$home"/apt/ceph_*.orig.tar.xz "$home/source"
    fi
    rm -r "$home/apt"
    echo "$version" >"$home/installed"
}

require_release() {
    require_known_release "$1"
    if is_native "$1"; then
        require_packages "${build_packages[@]}" "${cluster_packages[@]}" && return
    elif [[ -e $(home_of "$1")/installed ]]; then
        return
    fi
    die "Ceph $1 is not installed. Run: ceph/demo --install --release $1"
}

# Takes a release and a command, and becomes that command where the release is the installed Ceph.
# The mounts are in a namespace of their own, so they end with it, however it ends.
exec_in_release() {
    local home namespaces=(--mount)
    require_release "$1"
    if is_native "$1"; then
        exec "${@:2}"
    fi
    home=$(home_of "$1")
    ((EUID == 0)) || namespaces+=(--map-root-user)
    exec unshare "${namespaces[@]}" ceph/lib/enter "$home" "$target_dir" "${@:2}"
}

in_release() { (exec_in_release "$@"); }
