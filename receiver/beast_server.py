"""Serves the frames that the station hears in the Beast binary format, for readsb, dump1090 and tar1090."""

import logging
import socket

from receiver.burst import Bursts

log = logging.getLogger(__name__)

MOST_CLIENTS = 16
_BUFFER_BYTES = 2**18  # several seconds of a busy sky; a client further behind is dropped
_ESCAPE = b"\x1a"
_KINDS = {7: b"\x1a2", 14: b"\x1a3"}
_TICKS_PER_US = 12
_FULL_SIGNAL_DB = 50.0  # The format's level is relative to full scale; we put that this far above the noise.


def beast_from_bursts(bursts: Bursts) -> bytes:
    """Return one Beast record for each burst: its kind, a 12 MHz counter, a level and the frame."""
    records = []
    for time_ns, frame, length, snr_db in bursts[["time_ns", "frame", "length", "snr_db"]].tolist():
        ticks = time_ns * _TICKS_PER_US // 1000 % 2**48
        level = round(255 * 10 ** (min(snr_db - _FULL_SIGNAL_DB, 0) / 20)) if snr_db > 0 else 1
        body = ticks.to_bytes(6) + bytes([level]) + bytes(frame[:length])
        records.append(_KINDS[length] + body.replace(_ESCAPE, 2 * _ESCAPE))
    return b"".join(records)


class BeastServer:
    """A TCP server that never waits: it has no thread, and does its work in `send`.

    Raises `OSError` if the port cannot be had. Port 0 takes a free one, which `port` then names.
    """

    def __init__(self, host: str, port: int) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self._listener = socket.create_server((host, port), family=family)
        self._listener.setblocking(False)
        self._clients: list[socket.socket] = []
        self.port: int = self._listener.getsockname()[1]
        self.counters = {"beast_clients_dropped": 0}

    def send(self, bursts: Bursts) -> None:
        """Let in new clients, and send the bursts to all who can take them at once."""
        self._accept()
        if len(bursts) and self._clients:
            payload = beast_from_bursts(bursts)
            self._clients = [client for client in self._clients if self._deliver(client, payload)]

    def close(self) -> None:
        """Close the port and every connection."""
        for connection in (*self._clients, self._listener):
            connection.close()
        self._clients = []

    def _accept(self) -> None:
        for _ in range(MOST_CLIENTS):
            try:
                client, _address = self._listener.accept()
            except OSError:  # Nobody is waiting, or they have left already.
                return
            if len(self._clients) >= MOST_CLIENTS:
                client.close()
                continue
            client.setblocking(False)
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
            self._clients.append(client)

    def _deliver(self, client: socket.socket, payload: bytes) -> bool:
        try:
            sent = client.send(payload)
        except BlockingIOError:
            sent = 0
        except OSError:  # It has hung up.
            client.close()
            return False
        if sent < len(payload):
            log.warning("dropped a Beast client that did not keep up")
            self.counters["beast_clients_dropped"] += 1
            client.close()
        return sent == len(payload)
