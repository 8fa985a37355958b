from peakshift.transport import parts


def test_parts_join_in_any_order_and_a_resend_fills_a_gap():
    payload = bytes(range(256)) * 9
    pieces, joiner = parts.split(payload, 300), parts.Joiner()
    assert max(map(len, pieces)) <= 300
    assert [joiner.add("t", piece) for piece in reversed(pieces[1:])] == [None] * (len(pieces) - 1)
    assert joiner.add("t", parts.split(payload, 300)[0]) == payload
    assert joiner.add("t", b"part x 5 2\n") == b"part x 5 2\n"
