"""What a saved model of format version 1 leaves out."""

from collections.abc import Mapping
from typing import Any

_NEW_IN_VERSION_2 = (
    ("timeline", "skipped"),
    ("timeline", "pattern"),
    ("timeline", "period"),
    ("candidates", "on_logs"),
)


def checksummed_in_version_1(content: dict[str, Any]) -> dict[str, Any]:
    """Today's checksummed content, with the fields that version 1 lacked taken out. They must be unset."""
    for part, name in _NEW_IN_VERSION_2:
        for fields in content[part] if part == "candidates" else [content[part]]:
            if fields.pop(name):
                raise ValueError(f"version 1 has no {name}")
    return {name: value for name, value in content.items() if name not in ("columns", "fitted_length")}


def known_to_be_free(version: int, qpu_seconds: float | None, provenance: Mapping[str, Any]) -> bool:
    """Whether a model that stores no price took neither device time nor a paid device."""
    return version == 1 and not qpu_seconds and not provenance.get("paid_device")


def completed_provenance(provenance: Mapping[str, Any]) -> dict[str, Any]:
    """With the revision and the device, which 0.1.0 did not store. The names of its own backends tell the device."""
    backend, options = provenance["backend"], provenance["options"]
    simulators = {"exact": None, "aer": "Qiskit Aer", "cirq": "Cirq"}
    if str(options.get("device")).startswith("fake_"):
        simulators["ibm"] = f"{options['device']} (simulated)"
    device = simulators.get(backend, provenance.get("paid_device"))
    return {"revision": 1, "simulated": backend in simulators, "device": device, **provenance}
