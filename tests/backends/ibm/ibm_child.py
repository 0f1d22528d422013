"""The `qarima` command for a subprocess, which like the tests themselves can reach no host but this one."""

import ipaddress
import signal
import socket
import sys


def guard(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event == "socket.connect" and arguments[0].family != socket.AF_UNIX:
        host = arguments[1][0]
    else:
        return
    try:
        local = host in (None, "localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = False
    if not local:
        raise OSError(f"Tests may not reach {host}")


if __name__ == "__main__":
    sys.addaudithook(guard)
    # A test run that was started in the background passes on an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    from qarima.cli import main

    main()
