# shellcheck shell=bash
# Installs whichever engines are missing, and sets $target and $python. Source it from the repository's root.

target=${CARGO_TARGET_DIR:-$PWD/target}
python=$target/engines-venv/bin/python

packages=()
compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || command -v initdb >/dev/null || packages+=(postgresql)
command -v sqlite3 >/dev/null || packages+=(sqlite3)
command -v java >/dev/null || packages+=(default-jre-headless)
# Not every build of Python lets sqlite3 load extensions. Debian's does.
is_fit='import ensurepip, sqlite3, tomllib; sqlite3.Connection.enable_load_extension'
base=python3
$base -c "$is_fit" 2>/dev/null || base=/usr/bin/python3
$base -c "$is_fit" 2>/dev/null || packages+=(python3-venv)
if ((${#packages[@]})); then
    tests/install-packages "${packages[@]}"
fi

if ! cmp -s tests/engines/requirements.txt "$target/engines-venv/installed.txt"; then
    $base -m venv --clear "$target/engines-venv"
    "$python" -m pip install --quiet -r tests/engines/requirements.txt
    cp tests/engines/requirements.txt "$target/engines-venv/installed.txt"
fi

# The oldest DuckDB that we support, and two that must be told that they are too old.
for release in 1.4.0 1.3.2 1.1.3; do
    place=$target/engines-venv/duckdb-$release
    [[ -d $place ]] || "$python" -m pip install --quiet --target "$place" "duckdb==$release"
done
