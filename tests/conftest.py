import gc
import os
import signal

import pytest

from tests.harness.contract import check_response
from tests.harness.daemon import Daemon
from tests.harness.data import PUBLIC

# A shell's background job ignores Ctrl-C, and the scripts that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The scientific libraries leave many objects for good, which the collector need never scan."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session")
def daemon(tmp_path_factory):
    """One that the tests share. Every response is held against the specification."""
    with Daemon(tmp_path_factory.mktemp("shared"), check=check_response) as running:
        yield running


@pytest.fixture
def own_daemon(tmp_path):
    """Makes daemons on one database that belongs to this test."""
    return lambda *flags, **options: Daemon(tmp_path, *flags, check=check_response, **options)


@pytest.fixture(scope="session")
def public():
    if not PUBLIC.is_dir():
        leave = pytest.fail if os.environ.get("CI") else pytest.skip
        leave(f"the public data are not in {PUBLIC}; set DELFID_TEST_DATA to their folder")
    return PUBLIC
