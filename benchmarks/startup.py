"""How long `qarima --help` takes, beside importing pandas."""

import subprocess
import sys
import time


def best_seconds(*arguments):
    times = []
    for _ in range(7):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return min(times)


ours, peer = best_seconds("-m", "qarima", "--help"), best_seconds("-c", "import pandas")
print(f"qarima --help: {ours:.2f} s; import pandas: {peer:.2f} s; ratio {ours / peer:.2f}")
