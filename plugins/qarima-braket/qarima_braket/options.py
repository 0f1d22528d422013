"""The options of the `braket` backend."""

import re
from typing import ClassVar

from pydantic import Field, field_validator

from qarima.execution import BackendOptions

LOCAL = "local"
_DEVICE_ARN = re.compile(r"arn:aws[\w-]*:braket:[\w-]*:\d*:device/(qpu|quantum-simulator)/\S+")


class BraketOptions(BackendOptions):
    """Options of the `braket` backend. Only a managed device uses those after `device`.

    Raises:
        SettingError: An option is unknown or out of range.
    """

    device: str = Field(default=LOCAL, description='"local", or the ARN of a managed device, which costs money.')
    price_per_task: float | None = Field(
        default=None, ge=0, allow_inf_nan=False, description="A QPU's fee in US dollars. Unset: its price is unknown."
    )
    price_per_shot: float | None = Field(
        default=None, ge=0, allow_inf_nan=False, description="In US dollars. Unset: what the QPU states."
    )
    price_per_minute: float | None = Field(
        default=None, gt=0, allow_inf_nan=False, description="In US dollars. Unset: what the simulator states."
    )
    max_gate_shots: int | None = Field(
        default=None, ge=1, description="The most gates × shots in a task. Unset: a million for IonQ, else no limit."
    )
    abandon_tasks: bool = Field(
        default=False, description="Give up tasks whose results are missing or unreadable, and pay for them again."
    )
    concurrent: int = Field(default=5, ge=1, le=1000, description="The most jobs in flight at once.")
    region: str | None = Field(default=None, description="For an ARN without one. Unset: that of your AWS settings.")
    profile: str | None = Field(default=None, description="An AWS profile. Unset: the default credentials.")
    bucket: str | None = Field(default=None, description="The S3 bucket for results. Unset: the SDK's default one.")
    poll_seconds: float = Field(default=2.0, gt=0, le=3600, description="The pause between looks at a waiting task.")
    timeout: float | None = Field(default=None, gt=0, description="Seconds to wait for a job. Unset: no limit.")
    retries: int = Field(default=8, ge=0, description="Repeats of a request that is throttled or gets no answer.")

    incidental: ClassVar[frozenset[str]] = BackendOptions.incidental | {
        "price_per_task",
        "price_per_shot",
        "price_per_minute",
        "abandon_tasks",
        "concurrent",
        "profile",
        "bucket",
    }

    @property
    def is_simulator(self) -> bool:
        """Whether the device is a managed simulator, which Braket bills by time."""
        return ":device/quantum-simulator/" in self.device

    @field_validator("device")
    @classmethod
    def _local_or_arn(cls, device: str) -> str:
        if device != LOCAL and not _DEVICE_ARN.fullmatch(device):
            raise ValueError(
                f"{device!r} is neither {LOCAL!r} nor an ARN such as arn:aws:braket:eu-north-1::device/qpu/iqm/Garnet."
            )
        return device
