# shellcheck shell=sh
# shellcheck disable=SC2317,SC2329 # not every script calls these

# pinwheel_add_to_path front|back FOLDER. PATH cannot hold a folder with a colon.
pinwheel_add_to_path() {
  case $1:$2 in
  *:*:*) return 0 ;;
  front:*) PATH=$2${PATH:+:$PATH} ;;
  *) PATH=${PATH:+$PATH:}$2 ;;
  esac
  export PATH
}

# pinwheel_is_alone FILE: succeeds if its folder has no other executable.
pinwheel_is_alone() {
  for pinwheel_file in "${1%/*}"/*; do
    if [ "$pinwheel_file" != "$1" ] && [ -f "$pinwheel_file" ] && [ -x "$pinwheel_file" ]; then
      return 1
    fi
  done
}
