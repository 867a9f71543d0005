"""Drives a server with the `clamd` and `pyclamd` packages. Arguments: socket path, TCP port."""

import io
import os
import sys
from collections.abc import Callable

import clamd
import pyclamd

FOUND = ("FOUND", "Test.Marker")
SAMPLE, OTHER, TREE, CLEAN = map(
    os.path.abspath, ["tree/sample", "tree/sub/other", "tree", "tree/clean"]
)
BOTH_FOUND = {SAMPLE: FOUND, OTHER: FOUND}
TOO_LARGE = bytes(4 << 20)
with open(SAMPLE, "rb") as sample:
    MARKER = sample.read()


def expect(actual: object, expected: object) -> None:
    assert actual == expected, f"{actual!r} is not {expected!r}"


def expect_error(kind: type[Exception], action: Callable[[], object]) -> None:
    try:
        result = action()
    except kind:
        return
    raise AssertionError(f"{result!r} instead of {kind.__name__}")


def check_clamd(client: clamd.ClamdNetworkSocket) -> None:
    expect(client.ping(), "PONG")
    expect(client.version()[:7], "ClamAV ")
    expect(client.stats().split()[-1], "END")
    expect(client.scan(SAMPLE), {SAMPLE: FOUND})
    expect(client.scan(CLEAN), {CLEAN: ("OK", None)})
    expect(client.contscan(TREE), BOTH_FOUND)
    expect(client.multiscan(TREE), BOTH_FOUND)
    expect(client.instream(io.BytesIO(bytes(1020) + MARKER)), {"stream": FOUND})
    expect(client.instream(io.BytesIO(b"text")), {"stream": ("OK", None)})
    expect_error(clamd.BufferTooLongError, lambda: client.instream(io.BytesIO(TOO_LARGE)))


def check_pyclamd(client: pyclamd.ClamdUnixSocket | pyclamd.ClamdNetworkSocket) -> None:
    expect(client.ping(), True)
    expect(client.version()[:7], "ClamAV ")
    expect(client.scan_file(SAMPLE), {SAMPLE: FOUND})
    expect(client.scan_file(CLEAN), None)
    expect(client.contscan_file(TREE), BOTH_FOUND)
    expect(client.multiscan_file(TREE), BOTH_FOUND)
    # It ends a buffer of whole chunks with two empty ones.
    expect(client.scan_stream(MARKER.rjust(8192)), {"stream": FOUND})
    expect(client.scan_stream(b"text"), None)
    expect_error(pyclamd.BufferTooLongError, lambda: client.scan_stream(TOO_LARGE))


def main(path: str, port: int) -> None:
    plain = [clamd.ClamdUnixSocket(path), clamd.ClamdNetworkSocket("127.0.0.1", port)]
    others = [pyclamd.ClamdUnixSocket(path), pyclamd.ClamdNetworkSocket("127.0.0.1", port)]
    for client in plain:
        check_clamd(client)
    for client in others:
        check_pyclamd(client)
    expect(plain[0].reload(), "RELOADING")
    print(f"checked {len(plain + others)} clients")


main(sys.argv[1], int(sys.argv[2]))
