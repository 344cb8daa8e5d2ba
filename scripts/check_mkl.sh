#!/usr/bin/env bash
# Run beside the real MKL, whose FFTW interface has the names of FFTW's own functions. Anaconda's
# NumPy loads it. Every order of imports must give the bits of a process without it.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
python3 -m venv "$scratch/venv"
source "$scratch/venv/bin/activate"
pip install --quiet . mkl mkl-service
export LD_LIBRARY_PATH="$scratch/venv/lib${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}"

work='
import hashlib, hydrolattice as hl
lattice = hl.Ring(400).simulate(1.55, 1)
amplitudes = hl.Ring(512).amplitude_equations().simulate(1, 1, propagator="fftw")
print(hashlib.sha256(lattice["x"].values.tobytes() + amplitudes["A"].values.tobytes()).hexdigest())'
expected=$(python -c "$work")
for first in mkl "mkl, pyfftw" "pyfftw, mkl" "hydrolattice._runtime.native, mkl"; do
  test "$(python -c "import $first$work")" = "$expected"
  echo "ok: import $first"
done
