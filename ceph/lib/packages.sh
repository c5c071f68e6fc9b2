# shellcheck shell=bash
# Finding and installing Debian packages.

# shellcheck disable=SC2034 # for the scripts that source this file
{
    build_packages=(g++ binutils ceph-osd librados-dev libradospp-dev)
    header_packages=(libboost-dev libfmt-dev)
    cluster_packages=(ceph-mon ceph-base ceph-common python3 python3-rados)
}

# Prints those of the named packages that are not installed.
missing_packages() {
    local package
    for package; do
        if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
            echo "$package"
        fi
    done
}

# Fails, naming what is missing, unless all the named packages are installed.
require_packages() {
    local missing
    mapfile -t missing < <(missing_packages "$@")
    if ((${#missing[@]})); then
        echo "These Debian packages are missing: ${missing[*]}" >&2
        echo "Install them with: apt-get install --no-install-recommends ${missing[*]}" >&2
        return 1
    fi
}

machine_apt() {
    local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    ((EUID == 0)) || apt=(sudo "${apt[@]}")
    "${apt[@]}" "$@"
}

install_packages() {
    local missing
    mapfile -t missing < <(missing_packages "$@")
    ((${#missing[@]})) || return 0
    echo "Installing ${missing[*]}"
    machine_apt update
    machine_apt install -y --no-install-recommends "${missing[@]}" >/dev/null
}
