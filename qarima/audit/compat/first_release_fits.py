"""Deriving the fits of 0.1.0, whose entries describe neither the model nor the backend."""

import json
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice, product

from qarima.audit.calibration import ANSATZ, OVERLAP_CIRCUIT
from qarima.audit.entries import StoredEntry
from qarima.audit.findings import Findings, first_sentence
from qarima.audit.replaying import Instruments, PinnedLimits, Replays, common_options
from qarima.base.errors import BackendError, DataError, SettingError
from qarima.circuits.templates import overlap_template
from qarima.data.observations import Observations
from qarima.estimator.preparing import ModelSettings, PreparedFit
from qarima.execution import BackendOptions
from qarima.execution.compat.first_release import first_release_key, resolved_settings
from qarima.execution.journal.entry import EndOfTrialError
from qarima.execution.journal.identity import OTHER_VALUES, JournalKey
from qarima.execution.options import MASK
from qarima.pipeline.records import Selection

# Each leading part has to be prepared and hashed, so only the longest are tried.
_MOST_LEADING_PARTS = 500


class FirstReleaseFits:
    """The fits of one model to some series and to their leading parts, among which an entry is looked up."""

    def __init__(self, series: Sequence[Observations], model: ModelSettings, replays: Replays) -> None:
        self._series, self._model, self._replays = series, model, replays
        self.found_given = False
        """Whether any entry so far is one of these fits."""
        self._by_key: dict[tuple[str, str, bool], dict[str, PreparedFit]] = {}

    def findings(self, entry: StoredEntry) -> Findings:
        """There is no outcome to compare with, so the result is stated for the user to compare."""
        found = self._find(entry)
        fits = [found] if found else self._look_alikes(entry)
        for fit in fits:
            result = _replayed(self._replays, entry, fit)
            if found or not isinstance(result, Exception):
                self.found_given = True
                return _findings(result)
        reason = (
            "no fit asks for exactly its jobs: it is unfinished or changed, or --source or the model's flags are wrong"
            if fits
            else "0.1.0 did not describe its fits; give --source, and the model's flags as for the fit"
        )
        return Findings(remarks=[reason])

    def _find(self, entry: StoredEntry) -> PreparedFit | None:
        """The fit that has the entry's key."""
        header = entry.header
        for whole in (True, False):
            place = header.backend, json.dumps(header.options, sort_keys=True), whole
            if place not in self._by_key:
                fits = self._whole if whole else self._leading
                self._by_key[place] = {
                    first_release_key(header.backend, header.options, s.data_in(1)): fit for fit, s in fits
                }
            if entry.key in self._by_key[place]:
                return self._by_key[place][entry.key]
        return None

    def _look_alikes(self, entry: StoredEntry) -> list[PreparedFit]:
        """A key that was made from a token cannot be worked out, so only a replay can tell which fit it is."""
        return [fit for fit, _ in self._whole] if MASK in json.dumps(entry.header.options) else []

    @cached_property
    def _whole(self) -> list[tuple[PreparedFit, JournalKey]]:
        return list(self._prepared(iter(self._series)))

    @cached_property
    def _leading(self) -> list[tuple[PreparedFit, JournalKey]]:
        longest = max((len(data.values) for data in self._series), default=0)
        heads = (data.head(-cut) for cut in range(1, longest) for data in self._series if len(data.values) > cut)
        return list(self._prepared(islice(heads, _MOST_LEADING_PARTS)))

    def _prepared(self, series: Iterator[Observations]) -> Iterator[tuple[PreparedFit, JournalKey]]:
        for data in series:
            with suppress(DataError, SettingError):  # It could not be fitted either, so it has no entry.
                fit = self._model.prepare_quietly(data)
                fit.in_first_release()
                yield fit, fit.journal_key()


def _findings(result: Selection | Exception) -> Findings:
    if not isinstance(result, Exception):
        chosen = result.candidates[0]
        remark = f"0.1.0 stored no outcome; the counts give {chosen.model}, AICc {chosen.aicc:.3f}"
        return Findings("replayed", remarks=[remark])
    if isinstance(result, EndOfTrialError):
        return Findings(remarks=["it is unfinished; the fit asks for the jobs so far, and for more"])
    if _asks_for_other_values(result):
        return Findings(problems=[first_sentence(result)])
    return Findings(remarks=[f"{first_sentence(result)}; either its counts were changed or its backend was unusual"])


def _replayed(replays: Replays, entry: StoredEntry, fit: PreparedFit) -> Selection | Exception:
    """The fit's result on the backend for which it asks for exactly the recorded jobs, or else the nearest miss.

    The entry does not say whether its backend calibrated, or whether its calls were cheap, so each is tried.
    """
    fit = fit.in_first_release().with_method_settings(resolved_settings(fit.settings.method_settings))
    options = resolved_settings(common_options(entry.header))
    if any(name.startswith("shots ") for name in entry.pins):  # Only a backend that leaves them open pins them.
        options["shots"] = None
    limits, misses = _limits_shown_by(entry), []
    calibrating = (True, False) if limits and options["calibrate"] is None else (options["calibrate"],)
    for calibrate, cheap in product(calibrating, (False, True)):
        instruments = Instruments(cheap=(cheap, cheap), limits=limits, mixed=False)
        assumed = BackendOptions(**options | {"calibrate": calibrate})
        try:
            result: Selection | Exception = replays.together(entry, instruments, {entry: fit}, assumed)[entry]
        except BackendError as error:
            result = error
        if not isinstance(result, Exception):
            return result
        misses.append(result)
    return max(misses, key=lambda miss: (isinstance(miss, EndOfTrialError), _asks_for_other_values(miss)))


def _asks_for_other_values(error: Exception) -> bool:
    """A job of another size may only mean that the backend was guessed wrongly. Other angles cannot."""
    return OTHER_VALUES in str(error)


def _limits_shown_by(entry: StoredEntry) -> PinnedLimits | None:
    """The tightest limits that its jobs keep to. They cut the calls as the real ones did."""
    requests = [job.request for job in entry.log.jobs if job.request.shots]
    if not requests:
        return None
    return PinnedLimits(
        qubits=max(_qubits(request.kind) for request in requests), shots=max(request.shots or 1 for request in requests)
    )


def _qubits(kind: str) -> int:
    if overlap := OVERLAP_CIRCUIT.fullmatch(kind):
        return overlap_template("swap" if overlap[1] == "swap" else "hadamard", min(int(overlap[2]), 1024)).num_qubits
    return int(ansatz[1]) if (ansatz := ANSATZ.fullmatch(kind)) else 1
