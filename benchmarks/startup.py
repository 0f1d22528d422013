"""How long the command takes from start to finish, beside importing the libraries that it cannot do without."""

import os
import resource
import subprocess
import sys
import tempfile
from statistics import median

RUNS = 11
COMMANDS = {
    "import pandas, scipy.linalg": ["-c", "import pandas, scipy.linalg"],
    "qarima forecast ausbeer": ["-m", "qarima", "forecast", "ausbeer"],
    "qarima --help": ["-m", "qarima", "--help"],
}


def cpu_seconds(arguments, environment):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main():
    with tempfile.TemporaryDirectory() as cache:
        # pip compiles an installed package, but not a checkout. A first run compiles both sides alike.
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        environment["OMP_NUM_THREADS"] = "1"
        rounds = [[cpu_seconds(arguments, environment) for arguments in COMMANDS.values()] for _ in range(1 + RUNS)]
    seconds = [median(times) for times in zip(*rounds[1:], strict=True)]
    print("| Command | CPU s | Ratio |\n| --- | ---: | ---: |")
    for name, own in zip(COMMANDS, seconds, strict=True):
        print(f"| `{name}` | {own:.2f} | {own / seconds[0]:.2f} |")


if __name__ == "__main__":
    main()
