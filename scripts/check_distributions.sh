#!/usr/bin/env bash
# Install the last commit as a wheel built from its sdist, and from a git URL. Each runs the main job
# in a clean environment outside the checkout, and then the extras. Needs Linux, for auditwheel.
set -euo pipefail
repository=$(git -C "$(dirname "$0")" rev-parse --show-toplevel)

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
git clone --quiet "$repository" source
python3 -m venv tools
tools/bin/pip install --quiet build auditwheel patchelf
tools/bin/python -m build source --outdir dist >/dev/null
tools/bin/auditwheel show dist/*.whl
PATH="$scratch/tools/bin:$PATH" auditwheel repair dist/*.whl --wheel-dir repaired

for requirement in "$scratch"/repaired/*.whl "git+file://$repository"; do
  place=$(mktemp -d -p "$scratch")
  python3 -m venv "$place/venv"
  "$place/venv/bin/pip" install --quiet --no-cache-dir "$requirement"
  (cd "$place" && venv/bin/hydrolattice sweep >summary.txt)
  grep -q "steady bright" "$place/summary.txt"
  test -s "$place/sweep.png"
  "$place/venv/bin/pip" install --quiet "hydrolattice[video,cluster]"
  (cd "$place" && venv/bin/hydrolattice simulate --t-end 5 --animation run.mp4 >/dev/null)
  test -s "$place/run.mp4"
  "$place/venv/bin/python" -c "
import distributed, hydrolattice as hl
with distributed.Client(processes=False, dashboard_address=None) as client:
    assert hl.Ring(9).simulate([1.5, 1.4], 5, client=client).sizes['run'] == 2"
  echo "ok: ${requirement##*/}"
done
