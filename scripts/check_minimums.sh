#!/usr/bin/env bash
# Run the tests with the oldest version of each dependency that pyproject.toml allows.
# Needs Python 3.11, for which they all have wheels. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
python3 -m venv "$scratch/venv"
source "$scratch/venv/bin/activate"
python - >"$scratch/oldest.txt" <<'END'
import re, tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
for line in project["dependencies"] + project["optional-dependencies"]["cluster"]:
    print(re.sub(r"\[.*\]", "", line).replace(">=", "=="))
END
pip install --quiet --constraint "$scratch/oldest.txt" ".[test]"
pytest "$@"
