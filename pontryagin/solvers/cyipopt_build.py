"""Builds the official cyipopt, which comes as source only, against the IPOPT in CasADi's wheel."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import casadi as ca

from pontryagin.errors import Error

# The wheel's own ipopt.pc points at the machine that built it.
_PKG_CONFIG = """\
Name: Ipopt
Description: IPOPT in CasADi's wheel
Version: 3.14
Cflags: -I{folder}/include/coin-or
Libs: -L{folder} -lipopt
"""
_TOOLS = "On Debian or Ubuntu: apt-get install build-essential pkg-config python3-dev"


def build() -> None:
    """Install it into the environment of the running Python. pip follows its own settings, such as PIP_CONSTRAINT."""
    if missing := [
        tool for tool in (shlex.split(os.environ.get("CC") or "cc")[0], "pkg-config") if not shutil.which(tool)
    ]:
        raise Error(f"Building cyipopt needs {' and '.join(missing)} on the path. {_TOOLS}")
    folder = Path(ca.__file__).resolve().parent
    with tempfile.TemporaryDirectory() as scratch:
        # cyipopt's build splits pkg-config's flags at spaces, so they go through a link that has none.
        link = Path(scratch, "casadi")
        link.symlink_to(folder)
        Path(scratch, "ipopt.pc").write_text(_PKG_CONFIG.format(folder=link))
        flags = f"{os.environ.get('LDFLAGS', '')} {shlex.quote(f'-Wl,-rpath,{folder}')}"
        # A cached wheel would be linked to another environment's IPOPT.
        fresh = ["--no-cache-dir", "--force-reinstall", "--no-deps", "--no-binary", "cyipopt"]
        command = [sys.executable, "-m", "pip", "install", "--disable-pip-version-check", *fresh, "cyipopt>=1.6"]
        if subprocess.run(command, env=os.environ | {"PKG_CONFIG_PATH": scratch, "LDFLAGS": flags}).returncode:
            raise Error(f"pip could not build cyipopt; its messages are above. It needs Python's headers. {_TOOLS}")
