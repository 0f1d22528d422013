"""IBM's fake devices: snapshots of real chips that need no account."""

from difflib import get_close_matches
from functools import cache
from typing import Any

from qarima.execution import BackendError, SettingError


@cache
def fake_device(name: str) -> Any:
    """The `BackendV2` of a name such as "fake_fez". It is shared, so do not change it."""
    try:
        from qiskit_ibm_runtime import fake_provider
    except ImportError:
        raise BackendError(
            f"The fake device {name!r} needs qiskit_ibm_runtime. "
            "Install the extra qarima[ibm]: pip install '.[ibm]' in a clone."
        ) from None
    # The provider's own look-up would load every device.
    devices = {
        kind.backend_name: kind
        for kind in vars(fake_provider).values()
        if isinstance(kind, type) and hasattr(kind, "backend_name")
    }
    if name not in devices:
        chip = name.lower().removeprefix("ibm_").removeprefix("fake_")
        nearest = get_close_matches(f"fake_{chip}", devices)
        hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
        raise SettingError(f"Unknown fake device {name!r}.{hint} Valid choices: {', '.join(sorted(devices))}.")
    return devices[name]()
