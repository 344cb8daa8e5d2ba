#!/usr/bin/env bash
# Run the tests with the core built under the address and undefined-behaviour sanitizers.
# Needs GCC on Linux. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
python3 -m venv "$scratch/venv"
source "$scratch/venv/bin/activate"
CMAKE_ARGS="-DHYDROLATTICE_SANITIZE=ON -DHYDROLATTICE_WIDE=ON -DCMAKE_STRIP=true" \
  pip install --quiet ".[test]"

# Python itself is not instrumented, so the runtime must load first, and its leaks are not ours.
LD_PRELOAD="$(c++ -print-file-name=libasan.so) $(c++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 \
  pytest --capture=sys -m "not emulated" "$@"
