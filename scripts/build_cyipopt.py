"""Installs cyipopt into the Python that runs this script, linked to the Ipopt inside CasADi.

cyipopt is published as source only. This needs a C compiler, but not root, a system Ipopt or
pkg-config. It does nothing if cyipopt already works, and exits with status 1 if it cannot build it.
"""

import os
import shlex
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

LOG_LINES = 15


class BuildError(Exception):
    """Why cyipopt could not be built."""


def python(*arguments: str, env: dict[str, str] | None = None) -> subprocess.CompletedProcess[str]:
    """Runs this Python afresh, with both of its streams in `stdout`."""
    return subprocess.run(
        [sys.executable, *arguments],
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )


def casadi_folder() -> Path:
    """Where CasADi keeps Ipopt's library and headers."""
    spec = find_spec("casadi")
    if spec is None or spec.origin is None:
        raise BuildError("CasADi is not installed in this Python; install ctmbench first")
    folder = Path(spec.origin).parent
    if os.name != "posix" or not (folder / "include" / "coin-or").is_dir():
        raise BuildError("this platform's CasADi has no Ipopt to link to")
    return folder


def build_environment(casadi: Path, scratch: Path) -> dict[str, str]:
    """An environment in which cyipopt's build finds CasADi's Ipopt.

    The build asks `pkg-config` for its flags, and CasADi's own ipopt.pc has wrong paths, so a
    stand-in answers. The answer is split at spaces, which is why the paths go in other variables.
    """
    stand_in = scratch / "pkg-config"
    stand_in.write_text("#!/bin/sh\necho -I. -lipopt\n")
    stand_in.chmod(0o755)
    flags = {
        "CPPFLAGS": [f"-I{casadi / 'include' / 'coin-or'}"],
        "LDFLAGS": [f"-L{casadi}", f"-Wl,-rpath,{casadi}"],
    }
    env = dict(os.environ)
    env["PATH"] = f"{scratch}{os.pathsep}{env.get('PATH', os.defpath)}"
    for name, added in flags.items():
        env[name] = f"{shlex.join(added)} {env.get(name, '')}"
    return env


def build() -> None:
    """Builds and installs cyipopt, and checks that it imports."""
    casadi = casadi_folder()
    print("Building cyipopt against CasADi's Ipopt ...", flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        # No cache: a wheel built earlier points at the CasADi of another environment.
        install = ["install", "--no-cache-dir", "--force-reinstall", "--no-deps", "cyipopt"]
        step = python("-m", "pip", *install, env=build_environment(casadi, Path(scratch)))
    if step.returncode == 0:
        step = python("-c", "import cyipopt")
    if step.returncode != 0:
        print(*step.stdout.splitlines()[-LOG_LINES:], sep="\n", file=sys.stderr)
        raise BuildError("the build failed, as shown above")


def main() -> int:
    """Returns the exit status."""
    if python("-c", "import cyipopt").returncode != 0:
        try:
            build()
        except (BuildError, OSError) as error:
            print(
                f"notice: cyipopt was not installed: {error}. The other backends do not need it. "
                "With a system Ipopt, `pip install cyipopt` works too.",
                file=sys.stderr,
            )
            return 1
    print("cyipopt is ready.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
