"""Fit one series on three backends by changing one line of a configuration file."""

import tempfile
from pathlib import Path

from qarima import QARIMA, load_dataset

CONFIG = """
[backend]
name = "{name}"

[model]
order = [2, 0, 1]
"""

sunspots = load_dataset("sunspots")
with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "qarima.toml")
    for name in ("exact", "aer", "cirq"):
        path.write_text(CONFIG.format(name=name))
        model = QARIMA.from_config(path).fit(sunspots)
        print(f"{name:5}  AICc {model.aicc_:.1f}  next year {model.predict(1).iloc[0]:.1f}  ({model.usage_})")
