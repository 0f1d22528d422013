"""New noise for each job of a seeded simulator, which would otherwise start every job from the same seed."""

import warnings
from copy import copy, deepcopy
from numbers import Integral
from typing import Any

import numpy as np
from qiskit.primitives import StatevectorSampler

from qarima.execution import QarimaWarning, SettingError


def check_seed(sampler: Any) -> None:
    """Refuse or announce a seed that `reseeded` cannot move on. Repeated noise would make error bars too small."""
    if not isinstance(getattr(sampler, "seed", None), Integral) or _is_aers(sampler):
        return
    if isinstance(sampler, StatevectorSampler):
        raise SettingError(
            "StatevectorSampler gives every row the same noise when its seed is an integer. "
            "Pass seed=numpy.random.default_rng(...) instead."
        )
    message = f"{type(sampler).__name__} has a fixed seed, so it may give every job the same noise. Leave the seed out."
    warnings.warn(message, QarimaWarning, stacklevel=3)


def reseeded(sampler: Any, job_seed: int) -> Any:
    """A copy whose seed follows from its own and the job's, or the sampler itself if it has none."""
    own = _seed_of(sampler)
    if own is None:
        return sampler
    # Aer takes a signed 32-bit seed, and adds to it for each row.
    seed = int(np.random.default_rng([own % 2**32, job_seed]).integers(2**30))
    twin = copy(sampler)
    # Only IBM's sampler lets its seed or its options be replaced in public.
    if _is_aers(sampler):
        twin._seed = seed
    elif hasattr(sampler.options, "simulator"):
        twin.options = deepcopy(sampler.options)
        twin.options.simulator.seed_simulator = seed
    else:
        twin._options = copy(sampler.options)
        twin.options.seed_simulator = seed
    return twin


def _seed_of(sampler: Any) -> int | None:
    """Of Aer's sampler, `BackendSamplerV2` or IBM's, or else of the simulator behind it."""
    options = getattr(sampler, "options", None)
    if _is_aers(sampler):
        seeds = [sampler.seed, sampler.options.run_options.get("seed_simulator")]
    elif hasattr(holder := getattr(options, "simulator", options), "seed_simulator"):
        seeds = [getattr(holder, "seed_simulator", None)]
    else:
        return None
    seeds.append(getattr(getattr(getattr(sampler, "_backend", None), "options", None), "seed_simulator", None))
    return next((int(seed) for seed in seeds if isinstance(seed, Integral)), None)


def _is_aers(sampler: Any) -> bool:
    return any(kind.__module__.startswith("qiskit_aer.") for kind in type(sampler).__mro__)
