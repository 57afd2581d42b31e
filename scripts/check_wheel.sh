#!/usr/bin/env bash
# Builds the sdist and, from it, a wheel; then runs that wheel outside the checkout.
set -euo pipefail
python=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m build --outdir "$scratch/dist" >"$scratch/build.log" 2>&1 ||
    { cat "$scratch/build.log"; exit 1; }
"$python" -m venv "$scratch/venv"
cd "$scratch"
venv/bin/pip install --quiet --disable-pip-version-check dist/*.whl
PATH="$PWD/venv/bin:$PATH"
ctmbench --version
ctmbench compare cellular:users=6,count=1 --json --no-report >results.jsonl
python - <<'PYTHON'
import json

rows = [json.loads(line) for line in open("results.jsonl")]
verified = {row["backend"] for row in rows if row["status"] == "optimal"}
assert verified >= {"native", "newton", "cvxpy-clarabel", "pyomo-ipopt", "scipy-trust-constr"}, rows
PYTHON
printf '90,20,1\n40,60,1\n1,30,80\n' >gains.csv
ctmbench solve gains.csv --cost sum-rate --out best.npy --certificate proof.jsonl
ctmbench check gains.csv --cost sum-rate --powers best.npy --against wmmse --report scores
test -f scores/table.tex
python -c 'import ctmbench; print(ctmbench.scorecard([[[9, 1], [2, 8]]], {"full": [1, 1]}))'
ctmbench reproduce --out reproduction
test -f "$(ctmbench matlab)/private/ctmbench_call.m"
ctmbench plugin new example

ctmbench compare cellular:count=2 --sweep users=4,8 --backend native,newton --trace --out users
test -f users/figure-sweep.pdf -a -f users/figure-trace-time.png
ctmbench compare cellular:count=2,users=4 --fading rayleigh --sweep outage=0.05,0.1 \
    --backend native --out outage --no-report
grep -q '"sweep": {"outage": 0.1}' outage/results.jsonl
networks=cellular:count=4,users=8
ctmbench compare $networks --backend a=native,b=native --out old --no-report
ctmbench compare $networks --backend a=scipy-trust-constr,b=full-power --out new --no-report
ctmbench report new --baseline old >changes.txt || echo "status $?" >>changes.txt
for finding in "a is slower" "b lost" "status 1"; do grep "$finding" changes.txt; done
for suffix in nl cbf; do ctmbench export gains.csv --out "model.$suffix"; done

# The commands that need an extra.
pip install --quiet --disable-pip-version-check "$(echo dist/*.whl)[bench,mosek,verify]"
ctmbench bench --limit 2 --backend native
ctmbench verify proof.jsonl
if python -c 'import mosek' 2>/dev/null; then
    for suffix in task ptf; do ctmbench export gains.csv --out "model.$suffix"; done
fi
echo "The wheel works."
