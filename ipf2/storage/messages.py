"""Python values over a socket, between ipf2 and its own helper process. Large arrays go without a copy."""

import pickle
import socket
import struct
from typing import Any

_SIZES = struct.Struct("<QQ")
_QUIETLY = getattr(socket, "MSG_NOSIGNAL", 0)


def connect(door: socket.socket) -> socket.socket:
    """A new connection to whoever is behind the door, which many processes may share."""
    ours, theirs = socket.socketpair()
    with theirs:
        ours.settimeout(None)
        theirs.settimeout(None)
        door.sendmsg([b"."], [(socket.SOL_SOCKET, socket.SCM_RIGHTS, struct.pack("i", theirs.fileno()))], _QUIETLY)
    return ours


def accept(door: socket.socket) -> socket.socket:
    """The other end of a `connect`. Raises `EOFError` if nobody is left to make one."""
    if not (descriptors := socket.recv_fds(door, 1, 1)[1]):
        raise EOFError
    return socket.socket(fileno=descriptors[0])


def send(connection: socket.socket, value: Any) -> None:
    buffers: list[pickle.PickleBuffer] = []

    def is_small(buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes < 2**16:
            return True
        buffers.append(buffer)
        return False

    body = pickle.dumps(value, 5, buffer_callback=is_small)
    sizes = struct.pack(f"<{len(buffers)}Q", *(buffer.raw().nbytes for buffer in buffers))
    connection.sendall(_SIZES.pack(len(body), len(buffers)) + sizes + body, _QUIETLY)
    for buffer in buffers:
        connection.sendall(buffer.raw(), _QUIETLY)


def receive(connection: socket.socket) -> Any:
    """Raises `EOFError` if the other end has gone."""
    body_size, count = _SIZES.unpack(_exactly(connection, _SIZES.size))
    sizes = struct.unpack(f"<{count}Q", _exactly(connection, 8 * count))
    body = _exactly(connection, body_size)
    return pickle.loads(body, buffers=[_exactly(connection, size) for size in sizes])


def _exactly(connection: socket.socket, size: int) -> bytearray:
    received = bytearray(size)
    rest = memoryview(received)
    while rest:
        if not (count := connection.recv_into(rest, 0, socket.MSG_WAITALL)):
            raise EOFError
        rest = rest[count:]
    return received
