#!/usr/bin/env bash
# Run the tests in conda-forge environments: with OpenBLAS, with MKL, and on the newest Python that
# conda-forge has pyFFTW for, with the newest dependencies. Needs micromamba and a C++ compiler.
# Name some of openblas, mkl and newest to try only those; PYTEST_ADDOPTS reaches pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
declare -A extra=(
  [openblas]="python=3.12 libblas=*=*openblas numpy scipy"
  [mkl]="python=3.13 libblas=*=*mkl numpy scipy"
  [newest]="python>=3.14"
)
set -f # the stars are for micromamba
for name in ${@:-openblas mkl newest}; do
  micromamba create --quiet --yes --prefix "$scratch/$name" --channel conda-forge \
    pip pyfftw ${extra[$name]}
  python="$scratch/$name/bin/python"
  [ "$name" = newest ] && upgrade="--upgrade numpy scipy pandas xarray matplotlib" || upgrade=""
  "$python" -m pip install --quiet ".[test]" $upgrade
  echo "$name: $("$python" --version)"
  PATH="$scratch/$name/bin:$PATH" "$python" -m pytest
done
