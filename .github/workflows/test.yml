name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, macos-15-intel]
        python: ["3.11", "3.13", "3.14"]
        exclude: # numba has no wheel for this.
          - {os: macos-15-intel, python: "3.14"}
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: .ci/run
        env: # That image has no Chrome.
          CLVLIB_NEED_BROWSER: ${{ matrix.os == 'ubuntu-24.04-arm' && 'no' || 'yes' }}

  windows: # The steps of docs/installing.md, with no make.
    runs-on: windows-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13", "3.14"]
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: python -m venv .venv
      - run: .venv\Scripts\python -m pip install --requirement requirements.txt --editable .
      - run: .venv\Scripts\python -m pytest -q
      - run: .venv\Scripts\clvlib reproduce --out build

  lowest:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: make test-lowest
