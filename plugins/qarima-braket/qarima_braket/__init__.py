"""The `braket` backend: qarima's circuits on Amazon Braket's local simulator, or on a managed device."""

from qarima.execution import BackendSpec, Sampler, hookimpl
from qarima_braket.options import LOCAL, BraketOptions

__all__ = ["BraketOptions", "build", "qarima_backends"]


def build(options: BraketOptions) -> Sampler:
    """Import the SDK and make the sampler. It does not connect.

    Args:
        options: The backend's options.

    Returns:
        A sampler on the device that they name.
    """
    if options.device == LOCAL:
        from qarima_braket.local import LocalSampler

        return LocalSampler()
    from qarima_braket.managed import ManagedSampler

    return ManagedSampler(options)


@hookimpl
def qarima_backends() -> list[BackendSpec]:
    """Register `braket`.

    Returns:
        Its specification.
    """
    summary = "Amazon Braket's local simulator, or a managed device"
    return [BackendSpec("braket", build, summary, BraketOptions, ("braket", "boto3"), api_version=1)]
