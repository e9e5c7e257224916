"""Writes that are sent in pairs."""

import asyncio

from ogive.server.one_packet import PairingTransport


class Recorder:
    def __init__(self):
        self.calls = []

    def write(self, data):
        self.calls.append(data)

    def close(self):
        self.calls.append("close")

    def is_closing(self):
        return "close" in self.calls


def test_a_head_goes_with_its_body_and_nothing_is_held_past_its_turn_or_a_close():
    async def write():
        recorder = Recorder()
        transport = PairingTransport(recorder)
        transport.write(b"head, ")
        transport.write(b"body")
        transport.write(b"long" * 1000)
        transport.write(b"100 Continue")
        await asyncio.sleep(0)
        transport.write(b"last")
        transport.close()
        await asyncio.sleep(0)
        return recorder.calls

    assert asyncio.run(write()) == [b"head, body", b"long" * 1000, b"100 Continue", b"last", "close"]
