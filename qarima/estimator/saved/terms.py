"""A model's terms as plain values."""

from typing import Any

from pydantic import TypeAdapter

from qarima.data.calendar.timeline import Timeline
from qarima.data.terms.base import Term, Terms
from qarima.data.terms.events import Events
from qarima.data.terms.seasons import Fourier, Profile

# Files hold these names, and the fields of these classes.
_KINDS: dict[str, type[Term]] = {"profile": Profile, "fourier": Fourier, "events": Events}


def save_terms(terms: Terms) -> list[tuple[str, dict[str, Any]]]:
    """The kind and the fields of each."""
    names = {kind: name for name, kind in _KINDS.items()}
    return [(names[type(term)], TypeAdapter(type(term)).dump_python(term, mode="json")) for term in terms.members]


def load_terms(saved: list[tuple[str, dict[str, Any]]], timeline: Timeline, season_length: int) -> Terms:
    """The inverse of `save_terms`."""
    members = [TypeAdapter(_KINDS[name]).validate_python(fields) for name, fields in saved]
    return Terms.of(members, timeline, season_length)
