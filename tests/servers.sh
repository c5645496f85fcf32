# shellcheck shell=bash disable=SC2154 # provide.sh sets $repository and $provided
# A remote cache and a remote executor on loopback, and Wine. Source this file after provide.sh.

server_folder=
server_pids=()

# serve NAME COMMAND...: starts a server, with a log of that name.
serve() {
  "${@:2}" >"$server_folder/$1.log" 2>&1 </dev/null &
  server_pids=($! "${server_pids[@]}")
}

free_ports() {
  python3 -c '
import socket, sys
held = [socket.create_server(("127.0.0.1", 0)) for _ in range(int(sys.argv[1]))]
print(*(each.getsockname()[1] for each in held))' "$1"
}

is_listening() {
  (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null
}

# await NAME COMMAND...: waits until the command succeeds, unless the newest server ends first.
await() {
  local _
  for _ in {1..600}; do
    "${@:2}" && return 0
    kill -0 "${server_pids[0]}" 2>/dev/null || break
    sleep 0.2
  done
  echo "error: $1 did not start; its log follows" >&2
  cat "$server_folder/$1.log" >&2
  return 1
}

# PostgreSQL runs as another user, who cannot look into a home folder.
make_server_folder() {
  [[ -n $server_folder ]] || server_folder=$(mktemp -d)
  chmod 755 "$server_folder"
}

# Starts nginx, and sets PINWHEEL_TEST_REMOTE_CACHE.
start_cache() {
  local port kind PATH=$PATH:/usr/sbin
  need_packages nginx=nginx-light
  make_server_folder
  port=$(free_ports 1)
  mkdir -m 777 "$server_folder/cache"
  {
    echo "daemon off; pid nginx.pid; events {} http { access_log off;"
    for kind in client_body fastcgi proxy scgi uwsgi; do echo "${kind}_temp_path $kind;"; done
    echo "server { listen 127.0.0.1:$port; root cache;"
    echo "dav_methods PUT; create_full_put_path on; client_max_body_size 0; } }"
  } >"$server_folder/nginx.conf"
  serve nginx nginx -p "$server_folder" -c nginx.conf -e stderr
  await nginx is_listening "$port"
  export PINWHEEL_TEST_REMOTE_CACHE=http://127.0.0.1:$port
}

start_database() {
  local programs as_user=(setpriv --reuid=postgres --regid=postgres --clear-groups env --chdir=/)
  compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || need_packages initdb=postgresql
  programs=$(printf '%s\n' /usr/lib/postgresql/*/bin | sort -V | tail -1)
  install -d -o postgres "$server_folder/database"
  "${as_user[@]}" "$programs/initdb" --no-sync --no-locale --encoding=UTF8 --auth=trust "$server_folder/database" >/dev/null
  serve database "${as_user[@]}" "$programs/postgres" -D "$server_folder/database" -F -h 127.0.0.1 -p "$1" -k ""
  await database "$programs/pg_isready" --quiet --host=127.0.0.1 --port="$1"
}

# start_executor PYTHON: starts BuildGrid on this Python 3.13, with its database and one BuildBox
# worker, and sets PINWHEEL_TEST_REMOTE_EXECUTOR. It takes root, for the box that has BuildBox.
start_executor() {
  local environment=$provided/buildgrid box=$repository/tests/bazel-box database grid storage
  if [[ ! -x $environment/bin/bgd ]]; then
    "$1" -m venv --clear "$environment"
    "$environment/bin/pip" install --quiet --disable-pip-version-check --no-compile buildgrid==0.9.1
  fi
  "$box" true
  make_server_folder
  read -r database grid storage < <(free_ports 3)
  start_database "$database"
  "$environment/bin/bgd" migrate apply "postgresql://postgres@127.0.0.1:$database/postgres" >"$server_folder/migrate.log" 2>&1 ||
    { cat "$server_folder/migrate.log" >&2 && return 1; }
  sed -e "s/@PORT@/$grid/" -e "s/@DATABASE_PORT@/$database/" "$repository/tests/buildgrid.yml" >"$server_folder/grid.yml"
  serve grid env --chdir="$server_folder" "$environment/bin/bgd" server start grid.yml
  await grid is_listening "$grid"
  serve storage "$box" env BUILDBOX_STAGER=copy-or-link buildbox-casd --bind="127.0.0.1:$storage" \
    --cas-remote="http://127.0.0.1:$grid" "$server_folder/worker"
  await storage is_listening "$storage"
  serve worker "$box" buildbox-worker --bots-remote="http://127.0.0.1:$grid" \
    --cas-remote="http://127.0.0.1:$storage" --buildbox-run=/usr/bin/buildbox-run-hosttools \
    --concurrent-jobs=2 --platform OSFamily=linux --platform ISA=x86-64 worker
  export PINWHEEL_TEST_REMOTE_EXECUTOR=grpc://127.0.0.1:$grid
}

# Stops them, the newest first, and removes what they stored.
stop_servers() {
  local pid _
  for pid in "${server_pids[@]}"; do
    kill "$pid" 2>/dev/null || continue
    for _ in {1..25}; do kill -0 "$pid" 2>/dev/null && sleep 0.2; done
    kill -KILL "$pid" 2>/dev/null || true
  done
  server_pids=()
  [[ -z $server_folder ]] || rm -rf "$server_folder"
}

# Builds the engine for Windows, and starts a Wine that stays until `tests/cross wineserver --kill`.
start_wine() {
  export PINWHEEL_CROSS_BOX=${PINWHEEL_CROSS_BOX:-$provided/cross}
  PINWHEEL_TEST_WINDOWS_PYTHON=$(tests/cross python)
  # Built as for a test, so that it shares its dependencies with the unit tests.
  PINWHEEL_TEST_WINDOWS_ENGINE=$(tests/cross cargo test --workspace --test=end_to_end --no-run \
    --message-format=json-render-diagnostics | sed -n 's/.*"executable":"\([^"]*pinwheel\.exe\)".*/\1/p')
  export PINWHEEL_TEST_WINDOWS_PYTHON PINWHEEL_TEST_WINDOWS_ENGINE
  # Wine's services would otherwise start within a test, and keep its pipes open.
  mkdir -p "$PINWHEEL_CROSS_BOX/wine-prefix"
  tests/cross wineserver --persistent
  tests/cross wine wineboot >"$PINWHEEL_CROSS_BOX/wine.log" 2>&1
}
