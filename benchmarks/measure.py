"""The cost of one spa command beyond start-up, measured in a process of its own.

python -m benchmarks.measure fit configs/redfish.yaml --no-figures
"""

import importlib
import json
import os
import pkgutil
import resource
import subprocess
import sys
import time
from typing import NamedTuple

ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Failed(Exception):
    """A job ended with an error, which the message holds."""


class Cost(NamedTuple):
    cpu_seconds: float
    wall_seconds: float
    megabytes: float
    """The peak of the whole process, with its libraries."""


def measure(*arguments: object) -> Cost:
    line = [sys.executable, "-m", "benchmarks.measure", *map(str, arguments), "--quiet"]
    done = subprocess.run(line, env={**os.environ, **ONE_THREAD}, capture_output=True, text=True)
    if done.returncode:
        raise Failed(f"spa {' '.join(line[3:])}:\n{done.stderr}")
    return Cost(**json.loads(done.stdout.splitlines()[-1]))


def _start_up(figures: bool) -> None:
    """Import all that a command may import, as the baseline's timings leave out starting R and compiling."""
    import spa_cli

    for module in pkgutil.walk_packages(spa_cli.__path__, "spa_cli."):
        if "__main__" not in module.name and (figures or ".figures" not in module.name):
            importlib.import_module(module.name)
    importlib.import_module("scipy.stats")


def main() -> None:
    from spa_cli.cli.main import spa

    _start_up(figures="--no-figures" not in sys.argv)
    cpu, wall = time.process_time(), time.perf_counter()
    if code := spa(sys.argv[1:], standalone_mode=False):
        sys.exit(code)
    cost = {"cpu_seconds": time.process_time() - cpu, "wall_seconds": time.perf_counter() - wall}
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps({**cost, "megabytes": peak}))


if __name__ == "__main__":
    main()
