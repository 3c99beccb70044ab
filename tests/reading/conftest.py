"""Each test has a working folder of its own, and fails on an unexpected InputWarning."""

from tests.files.conftest import _quiet_folder  # noqa: F401
