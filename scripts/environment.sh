# Sourced by run and test. `use_environment EXTRAS` makes .venv, and installs again when pyproject.toml changes.
root="$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)"
python="$root/.venv/bin/python"

use_environment() {
    local extras="$1" base="${PYTHON:-python3}"
    local stamp="$root/.venv/installed-${extras:-base}"
    # The tests import a fraction of what they install, so each module is compiled on its first import instead.
    [ -z "$extras" ] || unset PYTHONDONTWRITEBYTECODE
    if [ ! -x "$root/.venv/bin/pip" ]; then
        if ! "$base" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "error: dsuprof needs Python 3.11 or later; set PYTHON to one" >&2
            exit 2
        fi
        "$base" -m venv "$root/.venv" >&2
    fi
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing dsuprof and its dependencies into .venv" >&2
        "$python" -m pip install --quiet ${extras:+--no-compile} --editable "$root${extras:+[$extras]}" >&2
        cp "$root/pyproject.toml" "$stamp"
    fi
}
