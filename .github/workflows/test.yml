# docs/platforms.md says what each job covers.
name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  debian:
    strategy:
      fail-fast: false
      matrix:
        # There is no corpus here, so the first also shows that a plain clone passes.
        command: [tests/run, tests/run platforms]
    runs-on: ubuntu-24.04
    # The tests install Debian's packages, and make user namespaces for Bazel's sandbox.
    container:
      image: rust:1.95-bookworm
      options: --privileged
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
      - run: git config --global --add safe.directory "$PWD"
      - run: rustup component add clippy rustfmt rust-src
      - run: apt-get update && apt-get install -y npm python3-dev python3-pip python3-venv
      - run: ${{ matrix.command }}

  systems:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, macos-15, windows-2025]
        bazel: [7.x, 8.x, 9.x]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 120
    env:
      RUSTUP_TOOLCHAIN: "1.95.0"
      # The runners' `bazel` is Bazelisk.
      USE_BAZEL_VERSION: ${{ matrix.bazel }}
      # Git's bash would take the label `//:test` for a path.
      MSYS2_ARG_CONV_EXCL: "*"
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        id: python
        with:
          python-version: "3.11"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: cargo build --locked --release --package=pinwheel

      - name: The quickstart under Bazel
        working-directory: examples/quickstart
        env:
          ENGINE: ../../target/release/pinwheel${{ runner.os == 'Windows' && '.exe' || '' }}
        run: |
          flags=("--repo_env=PINWHEEL_ENGINE=$ENGINE" --enable_runfiles)
          "$ENGINE" lock
          bazel run "${flags[@]}" @tools//ruff -- check app.py
          bazel test "${flags[@]}" //:test @pypi//:lock_test --test_output=errors
          bazel shutdown

      # The next two do not depend on Bazel, so each system runs them once.
      - name: The tests that need no other program
        if: ${{ !cancelled() && matrix.bazel == '9.x' }}
        run: cargo test --locked --release --workspace --no-fail-fast
      - name: The tests for Windows
        if: ${{ !cancelled() && matrix.bazel == '9.x' && runner.os == 'Windows' }}
        env:
          PINWHEEL_TEST_WINDOWS_PYTHON: ${{ steps.python.outputs.python-path }}
        run: cargo test --locked --release --workspace --test end_to_end -- --ignored 'platforms::'

      - name: The tests of the rules
        if: ${{ !cancelled() && runner.os == 'Linux' }}
        run: |
          # Ubuntu denies the user namespaces that Bazel's sandbox and bwrap make.
          sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
          tests/run bazel::
      - if: runner.os != 'Linux'
        run: echo "::notice::The tests of the rules are skipped, because tests/run needs Linux"
