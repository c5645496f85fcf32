# Pushing a tag vVERSION drafts a release. docs/bazel.md and docs/install.md say what is in it.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  engine:
    strategy:
      matrix:
        include:
          # Static on Linux, so that one engine runs on every distribution and worker.
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-musl }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-musl }
          - { runner: macos-15-intel, target: x86_64-apple-darwin }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc }
          - { runner: windows-11-arm, target: aarch64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    env:
      RUSTUP_TOOLCHAIN: "1.95.0"
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.13"
      - if: runner.os == 'Linux'
        run: |
          sudo apt-get update && sudo apt-get install -y musl-tools
          echo "CC_${TARGET//-/_}=musl-gcc" >>"$GITHUB_ENV"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --target "$TARGET"
      - run: python release/make --only=engine --target="$TARGET"
      - run: pip install --no-index --find-links dist pinwheel && pinwheel --version
      - uses: actions/upload-artifact@v4
        with:
          name: engine-${{ matrix.target }}
          path: dist/pinwheel*
          if-no-files-found: error

  module:
    needs: engine
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v4
      - uses: actions/download-artifact@v4
        with:
          pattern: engine-*
          path: dist
          merge-multiple: true
      - run: |
          home=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY
          release/make --only=module --homepage="$home" --url="$home/releases/download/$GITHUB_REF_NAME"
          tar -czf dist/registry-entry.tar.gz -C dist/registry modules
      # The archive's name fails to match unless the tag is the module's version.
      - run: >-
          gh release create "$GITHUB_REF_NAME" --draft --generate-notes
          dist/pinwheel* dist/install.sh "dist/rules_pinwheel-${GITHUB_REF_NAME#v}.tar.gz" dist/registry-entry.tar.gz
        env:
          GH_TOKEN: ${{ github.token }}
