"""A real Dask cluster for tests: `from tests.cluster import scheduler_address  # noqa: F401`."""

import pytest


@pytest.fixture(scope="session")
def scheduler_address():
    """Two workers, reached over TCP on the loopback interface. They are threads, so they start at once."""
    distributed = pytest.importorskip("distributed")
    loopback = "127.0.0.1"
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=False,
        protocol="tcp://",
        host=loopback,
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{loopback}:0"},
        memory_limit=0,
    ) as cluster:
        yield cluster.scheduler_address
