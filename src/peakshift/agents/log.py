"""Where the notes of the controller and of the homes go. They are sent for whoever watches the messages."""

from collections.abc import Callable
from typing import Any

from peakshift.agents.addresses import LOG, names_in
from peakshift.control.notes import Notes, Record
from peakshift.runtime.host import Agent, Host
from peakshift.runtime.message import Message

_MOST_WAITING = 1000  # messages


def post_notes(sender: Agent, notes: Notes) -> None:
    """Like readings, they do not cross a modelled network."""
    host = sender.host
    for note in notes.take():
        Agent.post(sender, host.now_us, LOG, note)
    if len(host.outbox) > _MOST_WAITING:
        host.held = True  # a policy may go on logging with no command for its notes to ride along with


class LogAgent(Agent):
    def __init__(self, address: str, host: Host, on_record: Callable[[int, str, Record], None]) -> None:
        """`on_record` takes the time, the home or else an empty name, and the record."""
        super().__init__(address, host)
        self._on_record = on_record

    def on_message(self, message: Message[Any]) -> None:
        if type(message.body) is Record:
            self._on_record(message.time_us, "".join(names_in(message.sender)), message.body)
