name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      # A program is keyed on the code that it depends on, so any earlier cache is safe to start from.
      - uses: actions/cache@v4
        with:
          path: .pytest_cache/kernels
          key: kernels-${{ matrix.python }}-${{ github.sha }}
          restore-keys: kernels-${{ matrix.python }}-
      - run: .ci/run
