"""The conformance suite for backend authors.

>>> check_backend("exact").passed
True
"""

from qarima.testing.suite import CheckResult, Report, assert_conforms, check_backend

__all__ = ["CheckResult", "Report", "assert_conforms", "check_backend"]
