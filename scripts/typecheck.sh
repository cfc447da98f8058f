#!/usr/bin/env bash
# Runs mypy on the source. It finds kernels/ under its installed name through a link.
set -euo pipefail
cd "$(dirname "$0")/.."
mkdir -p .mypy_cache/links
ln -sfn "$PWD/kernels" .mypy_cache/links/geoproj_kernels
MYPYPATH=.mypy_cache/links mypy -p geoproj -p geoproj_kernels
