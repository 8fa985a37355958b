"""A payload that is too large for the broker crosses in parts: `part <digest> <index> <count>\\n<bytes>`."""

import re
from hashlib import blake2b

_HEAD = re.compile(rb"part (\w{1,32}) (\d{1,5}) (\d{1,5})\n")
_HEAD_BYTES = 34
_MOST_UNFINISHED = 128
_MOST_BYTES = 2_000_000


def split(payload: bytes, most_bytes: int) -> list[bytes]:
    """A resent payload has the same digest, so its parts fill the gaps that the first ones left."""
    size, digest = max(1, most_bytes - _HEAD_BYTES), blake2b(payload, digest_size=8).hexdigest().encode()
    starts = range(0, len(payload), size)
    return [
        b"part %b %d %d\n%b" % (digest, index, len(starts), payload[start : start + size])
        for index, start in enumerate(starts)
    ]


class Joiner:
    def __init__(self) -> None:
        self._unfinished: dict[tuple[str, bytes, int], dict[int, bytes]] = {}

    def add(self, topic: str, part: bytes) -> bytes | None:
        """The whole payload once its last part has come. What is no proper part is given back as it is."""
        head = _HEAD.match(part)
        if head is None:
            return part
        index, count, piece = int(head[2]), int(head[3]), part[head.end() :]
        if index >= count or count * len(piece) > _MOST_BYTES:
            return part
        key = topic, head[1], count
        pieces = self._unfinished.pop(key, {})
        pieces[index] = piece
        if len(pieces) == count:
            return b"".join(pieces[index] for index in range(count))
        self._unfinished[key] = pieces
        if len(self._unfinished) > _MOST_UNFINISHED:
            del self._unfinished[next(iter(self._unfinished))]
        return None
