"""A Dask scheduler that waiting would not bring within reach."""

import subprocess

import anyio
import dask
import pytest
from distributed import Scheduler
from distributed.core import error_message
from distributed.security import Security

from adapters.farms import FarmRefusal, FarmUnavailable
from adapters.farms.registry import make_farm
from benchmarks.servers import free_port
from tests.farms.test_contract import call_once, use
from tests.farms.test_job import folder_for
from tests.support import program


def certificate(path):
    """With its key, and signed by itself."""
    kind = ["-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
    words = ["req", *kind, "-subj", "/CN=dask", "-keyout", f"{path}.key", "-out", path]
    subprocess.run([program("openssl"), *words], check=True, capture_output=True)
    return str(path), f"{path}.key"


def as_client(cert, key):
    names = {"ca-file": cert, "client.cert": cert, "client.key": key}
    return dask.config.set({f"distributed.comm.tls.{name}": path for name, path in names.items()})


def submit_to(kind, tmp_path, **options):
    async def submit():
        private = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
        async with kind(dashboard=False, **private, **options) as scheduler:
            farm, folder = (
                make_farm("dask", {"address": scheduler.address}),
                folder_for(tmp_path, ""),
            )
            try:
                await farm.submit(folder)
                return await farm.alive([folder])
            finally:
                await farm.close()

    return anyio.run(submit)


@pytest.mark.parametrize(
    ("address", "fix"),
    [
        ("tls://127.0.0.1:{}", "name the certificates"),
        ("http://127.0.0.1:{}", "Check that farm.address"),
        ("tcp://127.0.0.1:port", "Check that farm.address"),
    ],
)
def test_an_address_that_cannot_work_is_refused(project, address, fix):
    use(project, {"kind": "dask", "address": address.format(free_port())})
    assert fix in project.agent("check", "study.toml", status=1).stderr


def test_a_port_is_no_address(project):
    use(project, {"kind": "dask", "address": 8786})
    assert "tcp://HOST:8786" in project.agent("check", "study.toml", status=2).stderr


def test_a_scheduler_is_waited_for_but_not_a_certificate(tmp_path):
    keys = {"kind": "dask", "address": f"tls://127.0.0.1:{free_port()}"}
    with as_client(*certificate(tmp_path / "ours")), pytest.raises(FarmUnavailable):
        call_once(keys, "alive", [])
    with as_client(*[str(tmp_path / "absent")] * 2), pytest.raises(FarmRefusal, match="ca-file"):
        call_once(keys, "alive", [])


def test_only_the_schedulers_own_certificate_will_do(tmp_path):
    cert, key = certificate(tmp_path / "ours")
    security = Security(tls_ca_file=cert, tls_scheduler_cert=cert, tls_scheduler_key=key)
    with as_client(cert, key):
        assert submit_to(Scheduler, tmp_path, protocol="tls", security=security)
    with as_client(*certificate(tmp_path / "other")), pytest.raises(FarmRefusal, match="ca-file"):
        submit_to(Scheduler, tmp_path, protocol="tls", security=security)


class Older(Scheduler):
    """As release 2024.8 answers a later client."""

    def identity(self):
        return super().identity()


class Unreading(Scheduler):
    """It lacks what it would take to unpickle a task."""

    def update_graph(self, client, keys, **_):
        error = error_message(ModuleNotFoundError("No module named 'dask._task_spec'"))
        for key in keys:
            said = {name: error[name] for name in ("exception", "traceback")}
            self.report({"op": "task-erred", "key": key, **said}, client=client)


@pytest.mark.filterwarnings("ignore:Client .* desires key")
@pytest.mark.parametrize("kind", [Older, Unreading])
def test_a_scheduler_of_another_version_is_refused(tmp_path, kind):
    with pytest.raises(FarmRefusal, match=r"the agent's version of distributed, 20\d\d"):
        submit_to(kind, tmp_path)
