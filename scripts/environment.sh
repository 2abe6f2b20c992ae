# Sourced by the scripts beside it. Makes a virtual environment in the checkout, installs the
# package and everything that it can use, and activates it. PYTHON names the interpreter.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
python=${PYTHON:-python3}

fail() {
    echo "$*" >&2
    exit 2
}

# Succeeds if the active Python can find the module.
has_module() {
    python -c 'import importlib.util as u, sys; sys.exit(not u.find_spec(sys.argv[1]))' "$1"
}

no_ros='ROS 2 is not available: its wheels exist only for Linux on x86-64, with Python 3.10 to 3.14.
Set PYTHON to such a Python, or install ROS 2 and source its setup.bash first.'

"$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' 2>/dev/null ||
    fail "$python is missing or older than 3.10. Name a newer one: PYTHON=python3.12 $0"

if [ -n "${ROS_DISTRO:-}" ] && "$python" -c 'import rclpy' 2>/dev/null; then
    # The shell has a real ROS. The wheels must not shadow it, and its compiled messages need
    # the major version of numpy that they were built with.
    venv=$root/.venv-$ROS_DISTRO
    venv_flags=(--system-site-packages)
    numpy=$("$python" -c 'import numpy; print(numpy.__version__.split(".")[0])')
    requirements=(--editable '.[design,compare,test]' "numpy==$numpy.*")
else
    # Another ROS's paths, or another environment's, would be mixed with the wheels.
    unset PYTHONPATH AMENT_PREFIX_PATH RMW_IMPLEMENTATION _ROS_WHEELS_BOOTSTRAP_COMPLETE
    venv=$root/.venv
    venv_flags=()
    requirements=(--editable '.[dev]')
fi

if [ ! -x "$venv/bin/pip" ]; then
    "$python" -m venv ${venv_flags[@]+"${venv_flags[@]}"} "$venv" >&2 ||
        fail "Could not make $venv. On Debian and Ubuntu, run: sudo apt install python3-venv"
    touch "$venv/COLCON_IGNORE"
elif ! "$venv/bin/pip" --version >/dev/null 2>&1; then
    fail "$venv no longer works: the checkout or its Python has moved. Delete it and run again."
elif [ -n "${PYTHON:-}" ] && [ "$("$python" -V)" != "$("$venv/bin/python" -V)" ]; then
    fail "$venv has $("$venv/bin/python" -V). Delete it to change to $("$python" -V)."
fi
export VIRTUAL_ENV=$venv PATH=$venv/bin:$PATH

# Written last, so that an interrupted install is taken up again.
stamp=$venv/contract_observer.installed
wanted="$root $(cat "$root/setup.py" "$root/package.xml" | cksum)"
if [ "$(cat "$stamp" 2>/dev/null)" != "$wanted" ]; then
    echo "Installing into $venv. This takes a minute or two, once." >&2
    (cd "$root" && pip install --quiet --disable-pip-version-check "${requirements[@]}" >&2) ||
        fail 'pip failed, for the reason above. Run the command again to continue.'
    echo "$wanted" >"$stamp"
fi
