# shellcheck shell=bash
# What the project's scripts share: installing packages, and building.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
jobs=$(getconf _NPROCESSORS_ONLN)

say() {
    printf '==> %s\n' "$*" >&2
}

# packages_for GROUP... prints those groups' Debian packages from packages.txt.
packages_for() {
    local group
    for group in "$@"; do
        awk -v group="$group" '$1 == group { $1 = ""; print }' "$root/tools/scripts/packages.txt"
    done | xargs -n 1
}

is_installed() {
    case $1 in
    nodejs) command -v node >/dev/null ;; # Often installed some other way.
    npm) command -v npm >/dev/null ;;
    *) dpkg-query -W -f '${db:Status-Status}' "$1" 2>/dev/null | grep -q '^installed' ;;
    esac
}

apt_as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        quietly env DEBIAN_FRONTEND=noninteractive apt-get "$@"
    elif command -v sudo >/dev/null; then
        quietly sudo env DEBIAN_FRONTEND=noninteractive apt-get "$@"
    else
        say "That takes root or sudo. Have them installed with apt-get, then try again."
        return 1
    fi
}

# install_packages GROUP... installs what is missing on Debian and its kin. Elsewhere it names the
# packages and goes on, since they may be there under other names.
install_packages() {
    local package missing=()
    if ! command -v apt-get >/dev/null || ! command -v dpkg-query >/dev/null; then
        say "This needs your system's versions of these Debian packages:" "$(packages_for "$@" | xargs)"
        return
    fi
    for package in $(packages_for "$@"); do
        is_installed "$package" || missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0

    say "Installing ${missing[*]}"
    apt_as_root update
    apt_as_root -y --no-install-recommends install "${missing[@]}"
}

# borrow_program PROGRAM PACKAGE puts a program on the PATH without installing its package, which
# would also start a server that listens on the network.
borrow_program() {
    local folder=$root/build/borrowed
    PATH=$PATH:/usr/sbin:$folder/usr/bin:$folder/usr/sbin
    command -v "$1" >/dev/null && return
    if ! command -v apt-get >/dev/null; then
        say "This needs the program $1, from Debian's package $2"
        return
    fi
    say "Unpacking $2 into ${folder#"$root"/}"
    mkdir -p "$folder"
    (
        cd "$folder" || exit
        # The lists of packages may be missing or stale.
        apt-get download "$2" >/dev/null 2>&1 || { apt_as_root update && quietly apt-get download "$2"; }
        dpkg-deb --extract "$2"_*.deb . && rm "$2"_*.deb
    )
}

# Shows a command's output only if it fails.
quietly() {
    local output
    output=$("$@" 2>&1) && return
    printf '%s\n' "$output" >&2
    return 1
}

# build FOLDER TARGET [CMAKE OPTION...]
build() {
    local folder=$1 target=$2
    shift 2
    say "Building $target in ${folder#"$root"/}"
    quietly cmake -S "$root" -B "$folder" -DPM_WERROR="${PM_WERROR:-OFF}" "$@"
    quietly cmake --build "$folder" --target "$target" --parallel "$jobs"
}

# build_checked address|thread TARGET builds with clang and those sanitizers, in build/address or
# build/thread.
build_checked() {
    local sanitizers=thread
    [ "$1" = thread ] || sanitizers=address,undefined,fuzzer-no-link
    build "$root/build/$1" "$2" -DCMAKE_C_COMPILER=clang -DCMAKE_BUILD_TYPE=None \
        -DCMAKE_C_FLAGS="-O1 -gline-tables-only" -DPM_SANITIZE="$sanitizers"
}

install_node_packages() {
    [ "$root/proto/node/node_modules" -nt "$root/proto/node/package-lock.json" ] && return
    say "Installing the Node client's packages"
    quietly npm --prefix "$root/proto/node" ci --ignore-scripts
}

prepare_tests() {
    install_packages build test
    borrow_program promtool prometheus
    borrow_program nats-server nats-server
    install_node_packages
}

# run_tests FOLDER [CTEST OPTION...]
run_tests() {
    (cd "$1" && ctest --parallel "$jobs" --output-on-failure --no-tests=error "${@:2}")
}
