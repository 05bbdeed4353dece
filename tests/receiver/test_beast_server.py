import socket
from contextlib import closing

import numpy as np
import pytest

from receiver.beast_server import BeastServer, beast_from_bursts
from receiver.burst import BURST


def bursts(count=1):
    made = np.zeros(count, BURST)
    made["frame"], made["length"], made["snr_db"] = np.arange(20, 34), 14, 30
    return made


@pytest.fixture
def server():
    with closing(BeastServer("127.0.0.1", 0)) as opened:
        yield opened


def connect(server):
    return socket.create_connection(("127.0.0.1", server.port), timeout=5)


def test_a_record_has_its_kind_counter_and_level_with_the_escape_doubled():
    both = bursts(2)
    both["time_ns"], both["length"], both["snr_db"] = [1000, 10**9], [7, 14], [70, 30.1]
    assert beast_from_bursts(both) == bytes.fromhex(
        "1a32 00000000000c ff 1415161718191a1a 1a33 000000b71b00 1a1a 1415161718191a1a1b1c1d1e1f2021"
    )


def test_a_slow_client_is_dropped_and_the_others_lose_nothing(server):
    batch = bursts(2000)
    payload = beast_from_bursts(batch)
    with connect(server), connect(server) as quick, quick.makefile("rb") as stream:
        for _ in range(200):
            server.send(batch)
            assert stream.read(len(payload)) == payload
            if server.counters["beast_clients_dropped"]:
                break
    assert server.counters["beast_clients_dropped"] == 1


def test_a_client_that_hangs_up_is_forgotten(server):
    connect(server).close()
    for _ in range(3):
        server.send(bursts())
    with connect(server) as client:
        server.send(bursts())
        assert client.recv(100) == beast_from_bursts(bursts())
    assert server.counters["beast_clients_dropped"] == 0
