#!/usr/bin/env bash
# Install outside the checkout, with only the declared dependencies, and run the demo. Usage: install.sh PYTHON
set -euo pipefail
python=$PWD/$1 checkout=$PWD scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
"$python" -m build --wheel --no-isolation --outdir "$scratch" . >/dev/null
cd "$scratch"
for source in "$scratch"/*.whl "git+file://$checkout"; do
    rm -rf env frictions-db
    "$python" -m venv env
    env/bin/pip install --quiet --disable-pip-version-check "$source"
    env/bin/frictions demo
    env/bin/frictions check
done
