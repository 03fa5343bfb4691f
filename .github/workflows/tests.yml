name: tests

on:
  push:
    branches: [main]
  pull_request:
  schedule:
    - cron: "0 5 * * 1" # so that a new numba or dask is noticed

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  data:
    runs-on: ubuntu-latest
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - uses: astral-sh/setup-uv@v6
      - uses: actions/cache@v4
        with:
          path: build/data
          key: data-${{ hashFiles('scripts/data.txt', 'scripts/fetch_data.py') }}
          enableCrossOsArchive: true
      - run: uv run --python 3.11 scripts/fetch_data.py

  tests:
    needs: data
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", tox: "py,lowest,lint,docs" }
          - { os: ubuntu-latest, python: "3.13", tox: py }
          - { os: ubuntu-24.04-arm, python: "3.12", tox: py }
          - { os: windows-latest, python: "3.12", tox: py }
          - { os: macos-latest, python: "3.12", tox: py }
    env:
      TVRESTORE_DATA: ${{ github.workspace }}/build/data
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/cache/restore@v4
        with:
          path: build/data
          key: data-${{ hashFiles('scripts/data.txt', 'scripts/fetch_data.py') }}
          enableCrossOsArchive: true
          fail-on-cache-miss: true
      - name: Install what Qt needs
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update -qq
          xargs sudo apt-get install -qq --no-install-recommends < .ci/system-packages.txt
      - name: Install OpenGL for napari
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
      - run: python -m pip install tox
      - run: python -m tox run -e "${{ matrix.tox }}"
        env:
          PYTEST_ADDOPTS: --numprocesses auto --dist worksteal
