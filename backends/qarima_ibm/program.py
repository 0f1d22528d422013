"""What is sent to the Sampler: the wide circuits and the options of one job."""

import math
from typing import Any

from qiskit_ibm_runtime.exceptions import IBMInputValueError
from qiskit_ibm_runtime.utils import validate_isa_circuits

from qarima.execution import BackendError, Job, Template, report_detail
from qarima_ibm import IBMOptions
from qarima_ibm.chip import Chip, Pass
from qarima_ibm.packing import Packed, pack
from qarima_qiskit.lanes import Lane

# IBM stops any job after three hours.
_LONGEST_JOB = 3 * 60 * 60


def pack_passes(
    chip: Chip, template: Template, lanes: tuple[Lane, ...], passes: list[Pass], level: int = 3
) -> list[Packed]:
    """Build the wide circuit of each pass, and check that the chip can run it."""
    if broken := len(lanes) - len(chip.working(lanes)):
        report_detail(f"{broken} of the run's {len(lanes)} tiles no longer work: their circuits move", lasting=True)
    packed = []
    for one_pass in passes:
        placed = {number: (lane, chip.compiled(template, lane, level)) for number, lane in one_pass.items()}
        packed.append(pack(template, placed, chip.target.num_qubits))
    try:
        validate_isa_circuits([each.circuit for each in packed], chip.target)
    except IBMInputValueError as error:
        raise BackendError(f"{chip.name} cannot run {template.name}, so it was not submitted: {error}") from None
    return packed


def time_limit(job: Job, estimate: float) -> int | None:
    """IBM takes whole seconds. Rounding down must not stop a job that keeps to its estimate."""
    if job.max_seconds is None:
        return None
    return min(max(math.floor(min(job.max_seconds, _LONGEST_JOB)), math.ceil(estimate), 1), _LONGEST_JOB)


def sampler_options(tags: list[str], options: IBMOptions, twirls: tuple[int, int], limit: int | None) -> dict[str, Any]:
    """`twirls` are the randomisations and the shots of each."""
    chosen: dict[str, Any] = {
        "environment": {"job_tags": ["qarima", *tags]},
        # By default the client also pulses qubits that no gate has touched: the unused and the dead.
        "dynamical_decoupling": {"enable": options.dynamical_decoupling, "skip_reset_qubits": True},
        "max_execution_time": limit,
    }
    if options.rep_delay is not None:
        chosen["execution"] = {"rep_delay": options.rep_delay}
    if options.twirling:
        chosen["twirling"] = {
            "enable_gates": True,
            "enable_measure": True,
            "num_randomizations": twirls[0],
            "shots_per_randomization": twirls[1],
        }
    return chosen
