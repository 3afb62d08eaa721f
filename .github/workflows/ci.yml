name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
      - run: bash .ci/run

  images:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      matrix:
        target: [cpu, cuda]
    steps:
      - uses: actions/checkout@v7
      - run: docker build -f docker/Dockerfile --target ${{ matrix.target }} -t hdindep .
      - name: Run as a user that the image does not know
        run: docker run --rm --user 4321:4321 hdindep demo -o results.csv --report report.html
