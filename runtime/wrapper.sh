# shellcheck shell=sh
# shellcheck disable=SC2317,SC2329 # the platforms that are filled in make the rest reachable
set -eu

# The caller may have exported a variable such as `name`, and the tool must get it unchanged. So
# only subshells set variables of ours, unless they start with `pinwheel_`.
describe() {
  name=@@name@@
  platforms=@@platforms@@
  newline='
'
}

pin() {
  sha256=$1 format=$2 strip=$3 executable=$4 files=$5 urls=$6 key=$7 api_url=$8
}

choose() {
  case $1 in
  # @@cases@@
  *) fail "it is pinned for $platforms, but not for $1" ;;
  esac
}

say() { printf '%s\n' "$*" >&2; }
fail() {
  say "error: $name: $*"
  exit 2
}

checksum() {
  if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi <"$1" | cut -d ' ' -f 1
}

# transfer URL FILE OPTION...
transfer() {
  from=$1 to=$2
  shift 2
  curl --fail --silent --show-error --location --globoff --netrc-optional --retry 3 \
    --connect-timeout 30 --speed-limit 1 --speed-time 30 --output "$to" --url "$from" "$@"
}

# fetch_private URL FILE: gets an asset from GitHub's API. The token is only for the configured
# API, and curl drops it on a redirect to another host, which wget would not.
fetch_private() {
  command -v curl >/dev/null || { say "an asset of a private repository needs curl" && return 1; }
  api=${PINWHEEL_GITHUB_API_URL:-${GITHUB_API_URL:-https://api.github.com}}
  api_host=${api#*://}
  hint="the repository is private: set GITHUB_TOKEN to a token that can read it"
  case $1 in
  "${api%%://*}://${api_host%%/*}"/*) token=${GITHUB_TOKEN:-${GH_TOKEN:-}} ;;
  *) token='' hint="$hint, and GITHUB_API_URL to ${1%/repos/*}" ;;
  esac
  # Through a pipe the token is in no file and on no command line. A quote would end its value.
  token=$(printf %s "$token" | tr -d '"\\[:space:]')
  { [ -z "$token" ] || printf 'header = "Authorization: Bearer %s"\n' "$token"; } |
    transfer "$1" "$2" --header 'Accept: application/octet-stream' --config - ||
    { say "hint: $hint" && return 1; }
}

# fetch URL FILE: succeeds if the bytes are the pinned ones, and leaves their checksum in $actual.
fetch() {
  actual=none
  say "Downloading $1"
  if [ "$1" = "$api_url" ]; then
    fetch_private "$1" "$2"
  elif command -v curl >/dev/null; then
    transfer "$1" "$2" </dev/null || {
      # With 22, curl reports an HTTP status.
      [ $? != 22 ] || say "hint: a wrapper takes a login only from netrc, not from the manifest"
      false
    }
  else
    wget -q -T 30 -O "$2" -- "$1" </dev/null
  fi || return 1
  actual=$(checksum "$2")
  [ "$actual" = "$sha256" ] || {
    say "wrong checksum for $1$newline  expected: sha256:$sha256$newline  actual:   sha256:$actual"
    return 1
  }
}

decompress() {
  case $format in
  *gz) gzip -dc ;;
  *xz) xz -dc ;;
  *zst) zstd -dcq --long=30 ;;
  *bz2) bzip2 -dc ;;
  *) cat ;;
  esac <"$1"
}

# unpack_zip FILE FOLDER. With 1, unzip only warns.
unpack_zip() {
  unzip -qq "$1" -d "$2" </dev/null || case $? in
  1) ;;
  81) say "hint: unzip lacks this file's compression method: use \`pinwheel exec\`" && return 1 ;;
  *) return 1 ;;
  esac
}

# unpack FILE FOLDER: leaves the tool in FOLDER/tree. Its names and links were checked when it
# was locked, and the checksum shows that these are the same bytes.
unpack() {
  mkdir "$2/all" || return 1
  case $format in
  tar*) decompress "$1" | tar -xof - -C "$2/all" ;;
  zip | wheel) unpack_zip "$1" "$2/all" ;;
  *) mkdir -p "$(dirname "$2/all/$files")" && decompress "$1" >"$2/all/$files" ;;
  esac || return 1
  # tar and unzip keep an archive's modes, which may be set-user-ID, writable by all or read-only.
  chmod -R u=rwX,go=rX,a-s "$2/all" || return 1
  if [ "$format" = wheel ]; then
    mv "$2"/all/*.data/scripts "$2/all/${executable%%/*}" || return 1
  fi
  mv "$2/all/$strip" "$2/tree"
}

# each LINES COMMAND...: runs COMMAND for every line, and fails if it failed for any.
each() {
  rest=$1$newline all_well=0
  shift
  while [ -n "$rest" ]; do
    "$@" "${rest%%"$newline"*}" || all_well=1
    rest=${rest#*"$newline"}
  done
  return $all_well
}

report_file() {
  if [ -f "$1/$2" ]; then found=found; else found=MISSING; fi
  printf '  executable  %s: %s\n' "$2" "$found"
  [ "$found" = found ]
}

verify_url() (
  folder=$(mktemp -d "$scratch/XXXXXX")
  printf '%s %s\n  url         %s\n  expected    %s\n' "$name" "$platform" "$1" "$sha256"
  fetch "$1" "$folder/download" || true
  printf '  actual      %s\n' "$actual"
  [ "$actual" = "$sha256" ] || exit 1
  printf '  size        %d bytes\n' "$(($(wc -c <"$folder/download")))"
  if [ -n "$strip" ]; then structure=nested; else structure=flat; fi
  printf '  structure   %s\n' "$structure"
  unpack "$folder/download" "$folder" && each "$files" report_file "$folder/tree"
)

verify_all() {
  scratch=$(mktemp -d)
  trap 'rm -rf "$scratch"' EXIT
  status=0
  for platform in $platforms; do
    choose "$platform"
    if each "$urls" verify_url; then echo "  ok"; else echo "  FAILED" && status=1; fi
  done
  exit $status
}

# The lock is a hard link to a file that names its holder. A killed holder's lock is taken over.
take_lock() {
  printf '%s\n' $$ >"$scratch/holder"
  told=false
  until ln "$scratch/holder" "$lock" 2>/dev/null; do
    if ! read -r holder 2>/dev/null <"$lock"; then
      # Either the lock was just released, or this file system has no hard links.
      ln "$scratch/holder" "$scratch/probe" 2>/dev/null && rm "$scratch/probe" || return 0
    elif kill -0 "$holder" 2>/dev/null && ! grep -qs '^State:.Z' "/proc/$holder/status"; then
      $told || say "Waiting for process $holder to finish downloading $name"
      told=true
      sleep 0.2 2>/dev/null || sleep 1
    else
      rm -f "$lock"
    fi
  done
  held=$lock
}

try_mirror() { $fetched || { fetch "$1" "$scratch/download" && fetched=true; }; }

mark_executable() { chmod 755 "$scratch/tree/$1" || fail "the archive has no executable $1"; }

install_tool() {
  mkdir -p "$cache/wrapped-1" "$cache/locks" "$cache/temporary" || fail "cannot write to $cache"
  : >>"$cache/.lock"
  lock=$cache/locks/$key.wrapper held=
  scratch=$(mktemp -d "$cache/temporary/XXXXXX")
  trap 'rm -rf "$scratch" ${held:+"$held"}' EXIT
  trap 'exit 130' INT TERM HUP
  take_lock
  if [ ! -x "$tree/$executable" ]; then
    fetched=false
    each "$urls" try_mirror || $fetched || fail "no URL gave the pinned file"
    unpack "$scratch/download" "$scratch" || fail "cannot unpack the download"
    each "$files" mark_executable
    [ -x "$tree/$executable" ] || { rm -rf "$tree" && mv "$scratch/tree" "$tree"; }
  fi
  rm -rf "$scratch" ${held:+"$held"}
  trap - EXIT INT TERM HUP
}

# Installs the tool if need be. Prints three lines: the platform, the executable and the tool's folder.
find_tool() {
  describe
  system=$(uname -sm)
  cache=${XDG_CACHE_HOME:-${HOME:-}/.cache}/pinwheel libc=
  case $system in
  Linux*) os=linux ;;
  Darwin*) os=macos cache=${HOME:-}/Library/Caches/pinwheel ;;
  MINGW* | MSYS* | CYGWIN*) os=windows cache=${LOCALAPPDATA:-}/pinwheel ;;
  *) fail "Pinwheel has no platform for $system" ;;
  esac
  case $system in
  *x86_64 | *amd64) cpu=x86_64 ;;
  *aarch64 | *arm64) cpu=aarch64 ;;
  *) fail "Pinwheel has no platform for $system" ;;
  esac
  if [ $os = linux ] && [ ! -e /lib64/ld-linux-x86-64.so.2 ] && [ ! -e /lib/ld-linux-aarch64.so.1 ]; then
    libc=-musl
  fi
  platform=$os-$cpu$libc
  choose "$platform"

  cache=${PINWHEEL_CACHE_DIR:-$cache}
  tree=$cache/wrapped-1/$key
  [ -x "$tree/$executable" ] || (install_tool) >&2 || exit
  printf '%s\n' "$platform" "$executable" "$tree"
}

if [ "${TOOL_VERIFY_ALL_PLATFORMS:-0}" != 0 ]; then
  describe
  verify_all
fi

pinwheel_lines=$(find_tool) || exit
pinwheel_newline='
'
pinwheel_platform=${pinwheel_lines%%"$pinwheel_newline"*}
pinwheel_lines=${pinwheel_lines#*"$pinwheel_newline"}
pinwheel_executable=${pinwheel_lines%%"$pinwheel_newline"*}
pinwheel_folder=${pinwheel_lines#*"$pinwheel_newline"}

# @@functions@@

# PATH needs the folder as an absolute path, and without Windows's drive letter.
# shellcheck disable=SC2034 # the lines that are filled in use it
pinwheel_tree=$(CDPATH='' cd -- "$pinwheel_folder" && pwd)
case $pinwheel_platform in
# @@siblings@@
esac

# The tool's variables may have any name, so nothing of ours is read after they are set.
set -- "$pinwheel_folder/$pinwheel_executable" "$@"
# @@env@@
exec "$@"
