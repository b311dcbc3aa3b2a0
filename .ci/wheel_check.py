"""Install the package as a user would, from a wheel and from a git URL, and solve a problem outside the checkout."""

import json
import math
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PROBLEM = """
import pontryagin as pt

p = pt.Problem("lq", final_time=1)
x, u = p.state("x", initial=1), p.control("u")
p.rate(x, u)
p.minimize(p.integral(x**2 + u**2))

if __name__ == "__main__":
    print(pt.solve(p).objective)
"""


def run(*command: str | Path) -> str:
    done = subprocess.run(command, text=True, stdout=subprocess.PIPE)
    if done.returncode:
        sys.exit(f"{done.stdout}\n{' '.join(map(str, command))} exited with {done.returncode}.")
    return done.stdout


def check(scripts: Path, source: str) -> None:
    pip = (scripts / "python", "-m", "pip", "--quiet", "--disable-pip-version-check")
    run(*pip, "install", "--only-binary", ":all:", source)
    by_api = float(run(scripts / "python", "lq.py"))
    by_command = json.loads(run(scripts / "pontryagin", "solve", "lq.py", "--json"))["objective"]
    if not all(math.isclose(objective, math.tanh(1), rel_tol=1e-6) for objective in (by_api, by_command)):
        sys.exit(f"{source} gives {by_api} and {by_command}, not tanh(1).")
    run(scripts / "pontryagin", "solve", "two-pool-floor", "--certify", "--out", "results")
    from_wheels = ("ipopt", "sqp", "fatrop", "highs", "cbc", "bonmin", "pyomo:cbc")
    run(scripts / "pontryagin", "doctor", *(f"--solver={name}" for name in from_wheels))
    run(*pip, "uninstall", "--yes", "pontryagin")
    print(f"{source} installs and solves.")


def main() -> None:
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("lq.py").write_text(PROBLEM)
        run(sys.executable, "-m", "build", "--quiet", "--outdir", "dist", CHECKOUT)
        venv.create("env", with_pip=True)
        scripts = Path("env/bin").resolve()
        check(scripts, str(next(Path("dist").glob("*.whl"))))
        if (CHECKOUT / ".git").exists():
            check(scripts, f"git+{CHECKOUT.as_uri()}")
        else:
            print("This is not a git checkout, so installing from a git URL was not checked.")


if __name__ == "__main__":
    main()
