"""The circuits that an entry's jobs ran."""

from qarima.audit.entries import StoredEntry
from qarima.base.errors import warn
from qarima.circuits.gates import Gate
from qarima.circuits.templates import Template, template_named
from qarima.execution.digests import circuit_digest


def circuits_of(entry: StoredEntry) -> dict[str, Template]:
    """By name, with a digest too where two have one name."""
    found: dict[str, Template] = {}
    ran = {(job.request.kind, job.request.gates): holder for job, holder in entry.jobs.items() if job.request.shots}
    for (name, gates), holder in ran.items():
        if stored := holder.log.circuits.get(gates):
            template = Template(
                name, stored["num_qubits"], tuple(Gate(**gate) for gate in stored["gates"]), stored["measured"]
            )
        elif (named := template_named(name)) and gates in (None, circuit_digest(named)):
            template = named
        else:
            warn(f"Entry {entry.name} does not hold the gates of {name!r}, because an earlier qarima wrote it.")
            continue
        found[f"{name}#{gates}" if name in found else name] = template
    return found
