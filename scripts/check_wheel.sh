#!/usr/bin/env bash
# Builds the sdist and, from it, a wheel; then runs that wheel outside the checkout, without extras.
set -euo pipefail
python=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m build --outdir "$scratch/dist" >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log"; exit 1; }
"$python" -m venv "$scratch/venv"
cd "$scratch"
venv/bin/pip install --quiet --disable-pip-version-check dist/*.whl
venv/bin/ctmbench --version
venv/bin/ctmbench compare --limit 2 --json >results.jsonl
venv/bin/python - <<'PYTHON'
import json

rows = [json.loads(line) for line in open("results.jsonl")]
verified = {row["backend"] for row in rows if row["status"] == "optimal"}
assert verified >= {"native", "cvxpy-clarabel", "pyomo-ipopt", "scipy-trust-constr"}, rows
PYTHON
printf '90,20,1\n40,60,1\n1,30,80\n' >gains.csv
venv/bin/ctmbench solve gains.csv --cost sum-rate --out best.npy
venv/bin/ctmbench check gains.csv --cost sum-rate --powers best.npy --against wmmse --report scores
test -f scores/table.tex
venv/bin/ctmbench reproduce --out reproduction
test -f "$(venv/bin/ctmbench matlab)/private/ctmbench_call.m"
venv/bin/ctmbench plugin new example
echo "The wheel works."
