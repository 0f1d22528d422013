import os
import socket

import pytest
from stand_in import StandIn


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No test sees a real account, asks for instance metadata, or reaches any host but 127.0.0.1."""
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith(("AWS_", "AMZN_", "BRAKET_", "QARIMA_")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    for name in ("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE", "BOTO_CONFIG"):
        monkeypatch.setenv(name, str(tmp_path / name))

    def only_loopback(function, host_of):
        def guarded(*arguments, **keywords):
            if (host := host_of(*arguments)) != "127.0.0.1":
                pytest.fail(f"Tests may not reach {host}")
            return function(*arguments, **keywords)

        return guarded

    for name in ("connect", "connect_ex"):
        guarded = only_loopback(getattr(socket.socket, name), lambda _, address: address[0])
        monkeypatch.setattr(socket.socket, name, guarded)
    monkeypatch.setattr(socket, "getaddrinfo", only_loopback(socket.getaddrinfo, lambda host, *_: host))


@pytest.fixture
def aws(isolated, monkeypatch):
    """Braket, S3 and STS at 127.0.0.1, with dummy credentials."""
    with StandIn() as stand_in:
        monkeypatch.setenv("AWS_ENDPOINT_URL", stand_in.url)
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        monkeypatch.setattr("botocore.retries.standard.ExponentialBackoff.delay_amount", lambda *_: 0)
        yield stand_in
    assert not stand_in.own_errors
