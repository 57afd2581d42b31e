# Builds the wheels and tests each one, as pyproject.toml configures cibuildwheel.
# This workflow has never been run, and ctmbench is untried on macOS and Windows.
name: wheels

on:
  workflow_dispatch:
  pull_request:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  wheels:
    name: ${{ matrix.os }}
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install "cibuildwheel>=3,<4"
      - run: python -m cibuildwheel --output-dir wheelhouse
      - name: Solve a file with the installed command
        shell: bash
        run: |
          python -m pip install wheelhouse/*-cp312-*.whl
          ctmbench solve tests/files/inputs/kinds/gains.csv --cost max-min-sinr --out best.csv
      - uses: actions/upload-artifact@v4
        with:
          name: wheels-${{ matrix.os }}
          path: wheelhouse/*.whl
