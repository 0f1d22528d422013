"""Answers the requests of several tasks in the same jobs, with a record of which rows are whose."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from qarima.base.arrays import Floats
from qarima.base.errors import QarimaError
from qarima.circuits.blocks import block_width, split_into_blocks
from qarima.execution.digests import circuit_digest
from qarima.execution.interfaces import as_pairs
from qarima.execution.journal.identity import describe_request, difference_between
from qarima.execution.measuring.checked import CheckedBackend
from qarima.execution.measuring.instruments import count_replayed, runs_circuits, sampling_instrument
from qarima.execution.measuring.journaled import CallRows
from qarima.execution.measuring.merging import mean_of_repeats, pairs_of
from qarima.execution.measuring.overlaps import CircuitOverlaps, OverlapRows
from qarima.execution.measuring.readouts import CircuitVQC, ReadoutRows
from qarima.execution.measuring.requests import ReadoutRequest, Request, SampleRequest
from qarima.execution.measuring.rows import Owner, Piece, Rows
from qarima.execution.measuring.samples import answer_without_shots, needs_shots, rows_of
from qarima.execution.measuring.shots import default_shots
from qarima.execution.pairs import Pairs
from qarima.execution.results import Estimate, Usage, shares_of

# Slices are this much smaller than a call, so that they fill it well.
_SLICES_IN_A_CALL = 8


@dataclass(eq=False)
class _Asked:
    """A piece, with the means to make its values when its turn comes."""

    kind: str
    alike: Hashable
    """Pieces of one kind can share a call if they agree in this."""
    shape: tuple[int, ...]
    values: Callable[[], Floats]
    shots: int | None = None
    request: Any = None
    """Of a user's own circuit."""
    piece: Piece = field(init=False)
    result: Any = None


def answer_owners(checked: CheckedBackend, due: Mapping[Owner, Sequence[Request]]) -> list[list[Any] | QarimaError]:
    """Each owner's answers. One whose step is not the journal's gets an error, and nothing is measured for it."""
    steps: list[list[Callable[[], Any]] | QarimaError] = []
    groups: dict[tuple[str, Hashable], list[_Asked]] = {}
    for owner, requests in due.items():
        split = [_split(checked, request) for request in requests]
        pieces = [asked for own, _ in split for asked in own]
        try:
            _find_in_journal(checked, owner, pieces)
        except QarimaError as error:
            steps.append(error)
            continue
        steps.append([answer for _, answer in split])
        for asked in pieces:
            groups.setdefault((asked.kind, asked.alike), []).append(asked)
    for (kind, _), group in groups.items():
        for call in _overlap_calls(checked, group) if kind == "overlaps" else [group]:
            _measure(checked, call)
    for owner in due:
        owner.step += 1
    return [step if isinstance(step, QarimaError) else [answer() for answer in step] for step in steps]


def _split(checked: CheckedBackend, request: Request) -> tuple[list[_Asked], Callable[[], Any]]:
    """A request's pieces, and a function that makes its answer once they have their results."""
    if isinstance(request, ReadoutRequest):
        angles = request.angles
        whole = _Asked("readouts", request.alike, angles.shape, lambda: angles)
        if not len(angles):
            return [], lambda: Estimate(angles[:, 0], angles[:, 0])
        return [whole], lambda: mean_of_repeats(whole.result, whole.piece.form)
    if isinstance(request, SampleRequest):
        instrument, rows = sampling_instrument(checked.backend), request.parameters
        if not needs_shots(instrument, request):
            return [], partial(answer_without_shots, request)
        options = instrument.dispatcher.options.model_copy(update=checked.context.entry.former_options)
        shots = request.shots or default_shots(options)
        whole = _Asked(request.kind, (request.template, shots), rows.shape, lambda: rows, shots, request)
        return [whole], lambda: whole.result
    pairs = pairs_of(request)
    step = max(1, checked.context.entry.rules.values_per_call // _SLICES_IN_A_CALL // max(1, pairs.length))
    slices = [
        _Asked("overlaps", None, (min(step, len(pairs) - start), 2, pairs.length), partial(_scaled, pairs, start, step))
        for start in range(0, len(pairs), step)
    ]

    def answer() -> Any:
        value = np.concatenate([np.zeros(0), *(each.result.value for each in slices)])
        return pairs.arrange(Estimate(value, np.concatenate([np.zeros(0), *(each.result.stderr for each in slices)])))

    return slices, answer


def _scaled(pairs: Pairs, start: int, count: int) -> Floats:
    return np.stack(as_pairs(*pairs.vectors(slice(start, start + count))), axis=1)


def _find_in_journal(checked: CheckedBackend, owner: Owner, pieces: Sequence[_Asked]) -> None:
    recorded = owner.recorded()
    for (part, owned), *_ in recorded.values():
        if owned.asked["pieces"] != len(pieces):
            raise owner.divergence(part, f"it asks for {len(pieces)} things, not {owned.asked['pieces']}")
    for number, asked in enumerate(pieces):
        described: dict[str, Any] = (
            describe_request(asked.kind, asked.values(), asked.shots) if owner.entry.file else {"kind": asked.kind}
        )
        described["pieces"], found = len(pieces), recorded.get(number, [])
        if asked.request:
            described["gates"] = circuit_digest(asked.request.template)
        if isinstance(asked.alike, tuple) and asked.kind == "readouts" and asked.alike[0]:
            described["gates"] = circuit_digest(asked.alike[0].template)
        if found and (difference := difference_between(found[0][1].asked, described)):
            raise owner.divergence(found[0][0], difference)
        new_form = owner.repeats if asked.kind == "readouts" else 0
        asked.piece = Piece(owner, number, described, found[0][1].form if found else new_form, found)


def _overlap_calls(checked: CheckedBackend, group: list[_Asked]) -> Iterator[list[_Asked]]:
    """As few calls as memory allows. The longest vectors go first, so that little padding is needed."""
    group = sorted(group, key=lambda asked: -asked.shape[2])
    estimator, padded = checked.backend.overlaps, not runs_circuits(checked.backend, checked.backend.overlaps)
    if not padded:
        assert isinstance(estimator, CircuitOverlaps)
        width = block_width(group[0].shape[2], estimator.options.block_length)
        for asked in group:
            asked.piece.form = asked.piece.form or width
    for form in dict.fromkeys(asked.piece.form for asked in group):
        call: list[_Asked] = []
        values = 0
        for asked in (asked for asked in group if asked.piece.form == form):
            size = asked.shape[0] * max(form, (call[0] if call and padded else asked).shape[2])
            if call and values + size > checked.context.entry.rules.values_per_call:
                yield call
                call, values, size = [], 0, asked.shape[0] * max(form, asked.shape[2])
            call.append(asked)
            values += size
        yield call


def _measure(checked: CheckedBackend, call: Sequence[_Asked]) -> None:
    rows = _rows(checked, call)
    for asked, share in zip(call, shares_of(Usage(calls=1), np.diff(rows.starts).tolist()), strict=True):
        asked.piece.owner.usage += share
    for asked, result in zip(call, rows.measure(checked.context), strict=True):
        asked.result = Estimate(result[0], np.sqrt(result[1])) if isinstance(rows, OverlapRows) else result
    if not (isinstance(rows, CallRows) and rows.called):
        rows.count_usage(Usage(calls=1))


def _rows(checked: CheckedBackend, call: Sequence[_Asked]) -> Rows:
    backend, first, pieces = checked.backend, call[0], [asked.piece for asked in call]
    replayed = partial(count_replayed, backend)
    if first.request and first.shots:
        return rows_of(sampling_instrument(backend), [asked.request for asked in call], first.shots, pieces)
    if isinstance(first.alike, tuple) and first.kind == "readouts":
        circuit, batches = first.alike[0], [np.tile(asked.values(), (asked.piece.form, 1, 1)) for asked in call]
        if isinstance(backend.vqc, CircuitVQC) and runs_circuits(backend, backend.vqc):
            return ReadoutRows(backend.vqc, batches, pieces, circuit)
        return CallRows(backend.vqc, batches, partial(checked.readouts, circuit=circuit), pieces, replayed)
    if isinstance(backend.overlaps, CircuitOverlaps) and runs_circuits(backend, backend.overlaps):
        blocks = [
            split_into_blocks(both[:, 0], both[:, 1], first.piece.form) for both in (each.values() for each in call)
        ]
        return OverlapRows(backend.overlaps, checked.context, blocks, [asked.shape[0] for asked in call], pieces)
    pairs = [np.pad(asked.values(), ((0, 0), (0, 0), (0, first.shape[2] - asked.shape[2]))) for asked in call]
    return CallRows(backend.overlaps, pairs, lambda both: checked.overlaps(both[:, 0], both[:, 1]), pieces, replayed)
