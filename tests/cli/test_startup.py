import subprocess
import sys

from qarima.base.progress import report_stage
from qarima.cli.progress import working

SLOW = ["filelock", "joblib", "matplotlib", "pmdarima", "qarima.reading", "qiskit", "rich", "statsmodels"]
SLOW += ["narwhals", "scipy.optimize", "scipy.signal", "scipy.special", "scipy.stats"]


def test_a_plain_forecast_imports_nothing_slow():
    command = [sys.executable, "-X", "importtime", "-m", "qarima", "forecast", "ausbeer"]
    log = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    imported = [line.split("|")[-1].strip() for line in log.splitlines()]
    assert "pandas" in imported
    assert [name for name in SLOW if any(f"{module}.".startswith(f"{name}.") for module in imported)] == []


def test_only_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    def shown():
        with working() as paused:
            report_stage("survey", 1, 2)
            with paused():
                pass
        return capsys.readouterr().err

    assert shown() == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "survey" in shown()
