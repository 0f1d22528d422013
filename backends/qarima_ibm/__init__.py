"""The `ibm` backend: IBM Quantum devices through Qiskit Runtime, or their noise models without an account."""

from typing import Any, ClassVar, Literal

from pydantic import Field, NonNegativeFloat, SerializerFunctionWrapHandler, field_validator, model_serializer

from qarima.execution import BackendOptions, BackendSpec, Sampler, hookimpl

LEAST_BUSY = "least_busy"


class IBMOptions(BackendOptions):
    """Options of the `ibm` backend. There is no option for a token: the SDK finds the account."""

    shots: int | None = Field(
        default=None, ge=1, le=10**12, description="Shots per overlap circuit. Unset: what the budget allows."
    )
    device: Any = Field(
        default=LEAST_BUSY,
        description='A name such as "ibm_fez", "least_busy", a local fake such as "fake_fez", or a Qiskit backend.',
    )
    pack: bool = Field(default=True, description="Run circuits side by side on all good tiles, not only the best.")
    tile_gap: int = Field(default=0, ge=0, description="Idle qubits between any two tiles, against crosstalk.")
    rep_delay: float | None = Field(
        default=None, ge=0, allow_inf_nan=False, description="Seconds between shots. Unset: the device's default."
    )
    optimization_level: int = Field(default=3, ge=0, le=3, description="How hard Qiskit's transpiler works on a tile.")
    twirling: bool = Field(default=False, description="Pauli-twirl the two-qubit gates and the measurements.")
    dynamical_decoupling: bool = Field(default=False, description="Protect idle qubits with pulses.")
    mode: Literal["job", "batch", "session"] = Field(default="job", description="Qiskit Runtime's execution mode.")

    seconds_per_queued_job: float = Field(
        default=0.05,
        ge=0,
        allow_inf_nan=False,
        description="For least_busy: the QPU seconds that it is worth to have one job less ahead in the queue.",
    )
    abandon_job: str | None = Field(
        default=None, description="The id of a job whose result cannot be read, to give it up and pay for it again."
    )

    account: str | None = Field(default=None, description="The name of a saved account. Unset: the default one.")
    instance: str | None = Field(default=None, description="A name or CRN. Unset: the account's, or else a free one.")
    service: Any = Field(default=None, description="A ready `QiskitRuntimeService`, in place of a saved account.")

    poll_seconds: float = Field(default=2.0, gt=0, description="The pause between looks at a job.")
    retry_seconds: float = Field(default=5.0, gt=0, description="The first pause after a failure. It then doubles.")
    stall_seconds: float = Field(default=300.0, gt=0, le=1e6, description="The longest wait for one reply.")
    outage_seconds: float = Field(default=600.0, ge=0, description="How long to retry before stopping.")
    queue_seconds: float | None = Field(default=None, gt=0, description="The longest wait for a job. Unset: no end.")

    max_executions: int = Field(default=10_000_000, ge=1, description="IBM's limit on parameter sets × shots a job.")
    max_instructions: int = Field(default=26_800_000, ge=1, description="IBM's limit on instructions a qubit a job.")
    max_shots: int = Field(default=100_000, ge=1, description="The most shots in a job. More are split over jobs.")
    max_submissions: int = Field(default=5, ge=1, description="IBM's limit on jobs in `submission_seconds`.")
    submission_seconds: float = Field(default=60.0, ge=0, description="The period of `max_submissions`.")
    concurrent_jobs: int = Field(default=3, ge=1, le=100, description="The most jobs in IBM's queue at once.")
    batch_seconds: float | None = Field(
        default=None, gt=0, description="The longest life of a batch or session. Unset: what IBM allows."
    )
    seconds_per_unit: float = Field(
        default=60.0, gt=0, allow_inf_nan=False, description="The QPU seconds in one of IBM's resource units."
    )
    seconds_per_job: float = Field(default=2.0, ge=0, description="The fixed QPU time of a job.")
    seconds_per_execution: float | None = Field(
        default=None, ge=0, description="The QPU time of one shot. Unset: the device's delay plus the circuit."
    )
    idle_seconds: float = Field(default=10.0, ge=0, description="The time that a session should idle before each job.")
    price_per_minute: NonNegativeFloat | Literal["unknown"] = Field(
        default=96.0, description='The list price in US dollars, 0 if the time is free, or "unknown".'
    )

    incidental: ClassVar[frozenset[str]] = BackendOptions.incidental | {
        # How IBM is reached, and how long to wait for it.
        "mode",
        "account",
        "instance",
        "service",
        "poll_seconds",
        "retry_seconds",
        "stall_seconds",
        "outage_seconds",
        "queue_seconds",
        "concurrent_jobs",
        "abandon_job",
        # The journal pins the device, job sizes and shots that follow from these.
        "max_executions",
        "max_instructions",
        "max_submissions",
        "submission_seconds",
        "batch_seconds",
        "seconds_per_unit",
        "seconds_per_queued_job",
        "seconds_per_job",
        "seconds_per_execution",
        "idle_seconds",
        "price_per_minute",
    }

    @model_serializer(mode="wrap")
    def _without_later_defaults(self, dump: SerializerFunctionWrapHandler) -> Any:
        """The keys of earlier releases were made without the level."""
        dumped = super()._without_later_defaults(dump)
        return {name: value for name, value in dumped.items() if (name, value) != ("optimization_level", 3)}

    @field_validator("device")
    @classmethod
    def _name_or_backend(cls, value: Any) -> Any:
        if (isinstance(value, str) and value) or _is_a(value, "BackendV2"):
            return value
        raise ValueError("Give a name such as 'ibm_fez', 'least_busy' or 'fake_fez', or a Qiskit BackendV2.")

    @field_validator("service")
    @classmethod
    def _runtime_service(cls, value: Any) -> Any:
        if value is None or _is_a(value, "QiskitRuntimeService"):
            return value
        # The value is not shown, in case it is a token.
        raise ValueError("Give a QiskitRuntimeService object, or name a saved account with the option account.")


def _is_a(value: object, class_name: str) -> bool:
    """`isinstance` by the name of a Qiskit class, because describing a backend must not import its SDK."""
    return any(kind.__name__ == class_name and kind.__module__.startswith("qiskit") for kind in type(value).__mro__)


def build(options: IBMOptions) -> Sampler:
    """Import the SDK and make the sampler. Nothing connects until a job or a device is needed."""
    device = options.device
    if _is_a(device, "IBMBackend") or (isinstance(device, str) and not device.startswith("fake_")):
        from qarima_ibm.remote import RemoteSampler

        return RemoteSampler(options)
    from qarima_ibm.local import local_sampler

    return local_sampler(options)


@hookimpl
def qarima_backends() -> list[BackendSpec]:
    """Register `ibm`."""
    summary = "IBM Quantum hardware, or a fake device's noise without an account"
    requires = ("qiskit", "qiskit_aer", "qiskit_ibm_runtime")
    return [BackendSpec("ibm", build, summary, IBMOptions, requires=requires, extra="ibm")]
