#!/usr/bin/env bash
# Cross-compile for aarch64, and run the tests of the reference values under emulation.
# Needs Debian 12 with g++-aarch64-linux-gnu and qemu-user. Arguments go to pytest.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Debian's Python for arm64, unpacked here and not installed.
mkdir -p lists/partial archives/partial
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o APT::Sandbox::User="$(id -un)"
  -o Dir::State::Lists="$PWD/lists" -o Dir::State::status=/dev/null -o Dir::Cache="$PWD")
"${apt[@]}" update
"${apt[@]}" install --download-only --no-install-recommends python3.11 libpython3.11-dev libstdc++6
for package in archives/*.deb; do dpkg --extract "$package" root; done
ln -sf aarch64-linux-gnu/ld-linux-aarch64.so.1 root/lib/ld-linux-aarch64.so.1

python3.11 -m venv tools
tools/bin/pip install --quiet build
CXX=aarch64-linux-gnu-g++ _PYTHON_HOST_PLATFORM=linux-aarch64 \
  CXXFLAGS="-idirafter $PWD/root/usr/include" CMAKE_ARGS=-DHYDROLATTICE_WERROR=ON \
  tools/bin/python -m build --wheel "$repository" --outdir dist
tools/bin/pip install --quiet --target site --only-binary :all: \
  --platform={linux,manylinux2014,manylinux_2_28}_aarch64 dist/*.whl mpmath pytest pytest-xdist
mv site/hydrolattice/_core.*.so site/hydrolattice/_core.so # it was named for this machine

PYTHONPATH=site qemu-aarch64 -L root root/usr/bin/python3.11 -m pytest -n0 -p no:cacheprovider \
  "$repository"/tests/{theory/test_theory,amplitude/test_stepping,lattice/test_lattice,api/test_faults}.py -k "reference_values or meet_their or denormals" "$@"
