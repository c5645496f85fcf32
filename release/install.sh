#!/bin/sh
# Installs one release of Pinwheel's programs, after checking them against the checksums below.
# They go into PINWHEEL_INSTALL_DIR, else XDG_BIN_HOME, else ~/.local/bin. No other file is changed.
set -eu

# release/make fills these in. Each line of `files` has a platform, a command, a file and its SHA-256.
url='' files=''
# @@release@@

fail() {
  printf 'error: %s\nhint: %s\n' "$1" "$2" >&2
  exit 2
}

has() {
  command -v "$1" >/dev/null
}

find_platform() {
  system=$(uname -s) processor=$(uname -m)
  case $system in
  Linux) system=linux ;;
  Darwin) system=macos ;;
  MINGW* | MSYS* | CYGWIN*) system=windows ;;
  esac
  case $processor in
  amd64) processor=x86_64 ;;
  arm64) processor=aarch64 ;;
  esac
  platform=$system-$processor
}

# download URL FILE
download() {
  if has curl; then
    curl --fail --silent --show-error --location --globoff --retry 2 --output "$2" "$1"
  elif has wget; then
    wget -q -O "$2" "$1"
  else
    fail "there is neither curl nor wget" "install one of them"
  fi
}

# Prints the SHA-256 of its input, and perhaps a space and more.
checksum() {
  if has sha256sum; then
    sha256sum
  elif has shasum; then
    shasum -a 256
  else
    fail "there is neither sha256sum nor shasum, so a download cannot be checked" "install one of them"
  fi
}

main() {
  [ $# = 0 ] || fail "this script takes no arguments" "PINWHEEL_INSTALL_DIR chooses the folder"
  find_platform
  folder=${PINWHEEL_INSTALL_DIR:-${XDG_BIN_HOME:-$HOME/.local/bin}}
  case $folder in /* | ?:*) ;; *) folder=$PWD/$folder ;; esac
  # In the folder itself, so that a rename puts each program in its place.
  scratch=$(mkdir -p "$folder" && mktemp -d "$folder/.pinwheel.XXXXXX") ||
    fail "cannot write to $folder" "set PINWHEEL_INSTALL_DIR to another folder"
  trap 'rm -rf "$scratch"' EXIT
  trap 'exit 2' HUP INT TERM

  engine=
  while read -r kind name file expected; do
    [ "$kind" = "$platform" ] || continue
    download "$url/$file" "$scratch/$name" </dev/null ||
      fail "cannot download $url/$file" "check the network, and try again"
    found=$(checksum <"$scratch/$name")
    [ "${found%% *}" = "$expected" ] ||
      fail "$url/$file has the SHA-256 ${found%% *}, not $expected" "nothing was installed; try again, and report it if it stays so"
    chmod 755 "$scratch/$name"
    engine=${engine:-$name}
  done <<FILES
$files
FILES
  [ -n "$engine" ] || fail "this release has no engine for $platform" "build one with cargo"
  version=$("$scratch/$engine" --version) ||
    fail "the engine for $platform does not run on this machine" "build one with cargo"

  for program in "$scratch"/*; do
    mv -f "$program" "$folder/"
  done
  echo "Installed $version in $folder" >&2
  case :$PATH: in
  *:"$folder":*) ;;
  *) echo "warning: $folder is not on PATH" >&2 ;;
  esac
}

# Last, so that a script whose download was cut short does nothing.
main "$@"
