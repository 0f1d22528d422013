"""The conformance suite for authors of plugins.

>>> check_backend("exact").passed
True
"""

from qarima.testing.suite import CheckResult, Report, assert_conforms, check_backend, check_component

__all__ = ["CheckResult", "Report", "assert_conforms", "check_backend", "check_component"]
