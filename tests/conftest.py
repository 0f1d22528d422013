import ipaddress
import os
import socket

# The matrices are small, so extra BLAS threads only fight the other test process.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import HealthCheck, settings

from qarima import load_dataset
from qarima.cli import main
from qarima.execution import components
from qarima.execution.plugins.discovery import catalogue

settings.register_profile(
    "qarima",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("qarima")


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """Each test gets its own folder and home, and can reach no host but this one."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in list(os.environ):
        if name.startswith(("QARIMA_", "QISKIT_IBM_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    catalogue.cache_clear()  # Forget backends that earlier tests registered.
    components.registered.clear()
    connect, resolve = socket.socket.connect, socket.getaddrinfo

    def require_local(host):
        try:
            local = host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
        except ValueError:
            local = False
        if not local:
            raise OSError(f"Tests may not reach {host}")

    def local_connect(self, address):
        if self.family != socket.AF_UNIX:
            require_local(address[0])
        return connect(self, address)

    def local_resolve(host, *arguments, **keywords):
        require_local(host)
        return resolve(host, *arguments, **keywords)

    monkeypatch.setattr(socket.socket, "connect", local_connect)
    monkeypatch.setattr(socket, "getaddrinfo", local_resolve)


@pytest.fixture(scope="session")
def sunspots():
    """The paper's training part."""
    return load_dataset("sunspots").iloc[:181]


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and returns its exit code, stdout and stderr."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_info:
            main([str(argument) for argument in arguments])
        return exit_info.value.code, *capsys.readouterr()

    return run
