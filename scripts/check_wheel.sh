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
pair=(--backend native --backend newton --trace)
venv/bin/ctmbench compare cellular:count=2 --sweep users=4,8 "${pair[@]}" --out users
venv/bin/ctmbench compare cellular:count=2,users=4 --fading rayleigh --sweep outage=0.05,0.1 \
    "${pair[@]}" --out outage
test -f users/figure-sweep.pdf -a -f outage/figure-sweep.csv -a -f users/figure-trace-time.png
venv/bin/ctmbench compare cellular:count=4,users=8 --backend mine=native --out old --no-report
for worse in scipy-trust-constr newton:max_iterations=1; do
    venv/bin/ctmbench compare cellular:count=4,users=8 --backend "mine=$worse" --out new --no-report
    status=0
    venv/bin/ctmbench report new --baseline old || status=$?
    test "$status" = 1
done
for suffix in nl cbf; do venv/bin/ctmbench export gains.csv --out "model.$suffix"; done

# The commands that need an extra.
venv/bin/pip install --quiet --disable-pip-version-check "$(echo dist/*.whl)[bench,mosek]"
venv/bin/ctmbench bench --limit 2 --backend native
if venv/bin/python -c 'import mosek' 2>/dev/null; then
    for suffix in task ptf; do venv/bin/ctmbench export gains.csv --out "model.$suffix"; done
fi
echo "The wheel works."
