import subprocess
import sys

import pytest

SLOW = ["filelock", "joblib", "matplotlib", "pmdarima", "qarima.reading", "qiskit", "rich", "statsmodels"]
SLOW += ["narwhals", "scipy.optimize", "scipy.signal", "scipy.special", "scipy.stats"]


@pytest.mark.slow
def test_a_plain_forecast_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "qarima", "forecast", "ausbeer"]
    log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    imported = [line.split("|")[-1].strip() for line in log.splitlines()]
    assert "pandas" in imported
    assert [name for name in SLOW if any(f"{module}.".startswith(f"{name}.") for module in imported)] == []
