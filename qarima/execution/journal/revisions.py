"""The revisions that this version can replay."""

from qarima.execution.compat.revisions import EARLIER_RULES
from qarima.execution.revision import CURRENT_REVISION, Rules

RULES = {**EARLIER_RULES, CURRENT_REVISION: Rules()}
KNOWN_REVISIONS = tuple(RULES)

__all__ = ["CURRENT_REVISION", "KNOWN_REVISIONS", "RULES"]
