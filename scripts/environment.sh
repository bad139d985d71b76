# Sourced by `setup`, `compile` and `test`. Enters the checkout and installs whatever is missing.

cd "$(dirname "${BASH_SOURCE[0]}")/.."

unset PYTHONDONTWRITEBYTECODE # or each of a test's many commands would compile Druse's sources anew

SYSTEM_PACKAGES=(
    crystal gcc libc6-dev libgc-dev libevent-dev libpcre3-dev libssl-dev zlib1g-dev
    libxml2-dev libgmp-dev libyaml-dev pkg-config python3-dev python3-venv
    libclang1-19 libclang-common-19-dev libffi8 wasi-libc lld-19 libclang-rt-19-dev-wasm32
)
TEST_PACKAGES=(chromium clojure crystal-samples csmith gdb git libcsmith-dev make wrk)

fail() {
    echo "Error: $*" >&2
    exit 1
}

install_system_packages() {
    if ! command -v apt-get >/dev/null; then
        echo "This is not Debian. Druse needs the equivalents of: ${SYSTEM_PACKAGES[*]}" >&2
        return
    fi
    local package missing=() as_root=()
    for package in "${SYSTEM_PACKAGES[@]}"; do
        if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed* ]]; then
            missing+=("$package")
        fi
    done
    ((${#missing[@]})) || return 0

    if ((EUID != 0)); then
        command -v sudo >/dev/null || fail "run this as root first: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    echo "Installing system packages with apt-get: ${missing[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"
}

make_venv() {
    local python
    for python in ${PYTHON:+"$PYTHON"} python3 /usr/bin/python3; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "Making the Python environment .venv"
            "$python" -m venv --clear .venv
            return
        fi
    done
    fail "Druse needs Python 3.11 or later. Name one in the variable PYTHON."
}

# Takes pip's name for what to install, such as `.[dev]`.
install_druse() {
    [[ -x .venv/bin/python && -x .venv/bin/pip ]] || make_venv
    local stamp=.venv/druse-installed wanted
    wanted="$1 $PWD $(cksum <pyproject.toml)"
    if ! grep -qsxF -- "$wanted" "$stamp"; then
        echo "Installing Druse into .venv"
        .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable "$1"
        echo "$wanted" >>"$stamp"
    fi
}

# Builds the package, whose compiled modules the checkout then uses: see src/druse/compiled.py.
compile_druse() {
    [[ ${DRUSE_PLAIN-} != 1 ]] || return 0
    local check='import sys, druse.compiled as it; sys.exit(not it.use_compiled_copy())'
    PYTHONPATH=src .venv/bin/python -c "$check" && return
    echo "Compiling Druse with mypyc (a few minutes)"
    # Makes the exporter on the core that mypyc leaves idle. A failure shows again in the next build.
    DRUSE_PLAIN=1 .venv/bin/druse explain examples/hello.cr >/dev/null 2>&1 &
    rm -rf build
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --no-deps \
        --target build/staged .
    mv build/staged build/compiled
    wait
}
