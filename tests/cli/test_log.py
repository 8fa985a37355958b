import io
import json

import pytest
import structlog

from peakshift.agents.messages import Activation, Cancellation, Confirmation, Reading, Request
from peakshift.model.errors import InputError
from peakshift.results.log import MessageFilter, MessageLog
from peakshift.results.recording import Recorder, read_recording
from peakshift.runtime.message import Message

H = 3_600_000_000
MESSAGES = [
    Message(
        H // 2, "home/a%2Fb/oven", "home/a%2Fb", Request("x", "a/b", "oven", H // 2, 1_500_000, 3 * H, 2 * H)
    ),
    Message(H, "controller", "home/a", Activation("y", "b", 800_000)),
    Message(H, "home/a%2Fb", "metrics", Reading(2_000_000, "x", 1_500_000)),
]


def logged(messages, *options):
    stream = io.StringIO()
    log = MessageLog(*options, stream=stream)
    for message in messages:
        log(message)
    return stream.getvalue().splitlines()


@pytest.fixture
def recording(tmp_path):
    recorder = Recorder(tmp_path / "messages.jsonl")
    for message in MESSAGES:
        recorder(message)
    recorder.close()
    return tmp_path / "messages.jsonl"


def test_text_is_aligned_and_in_hours_and_kilowatts():
    lines = logged(MESSAGES)
    assert " ".join(lines[0].split()) == "0.500 h a/b/oven → a/b request x 1.5 kW for 2 h, start by 3 h"
    assert lines[0].index("request") == lines[1].index("activation") == lines[2].index("reading")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (Activation("x", "car", 1_400_000, 3 * H, 7), "draw 1.4 kW until 3 h, and confirm order 7"),
        (Confirmation("x", 7), "has followed order 7"),
        (Cancellation("x", "car"), "can never fit under its limits"),
    ],
)
def test_the_messages_of_limits_are_put_in_words(body, words):
    assert logged([Message(H, "controller", "home/a", body)])[0].endswith(f"  {words}")


def test_a_name_cannot_forge_a_line_or_drive_the_terminal():
    (line,) = logged([Message(0, "controller", "home/%1B%5B2J", Activation("x\ny", "b", 1))])
    assert line.isprintable()
    assert r"\x1b[2J" in line


def test_the_programs_own_structlog_configuration_is_neither_used_nor_changed():
    structlog.configure(processors=[lambda *_: "theirs"])
    try:
        assert json.loads(logged(MESSAGES, "json")[1])["power_mW"] == 800_000
        assert len(structlog.get_config()["processors"]) == 1
    finally:
        structlog.reset_defaults()


@pytest.mark.parametrize(
    ("choices", "passed"),
    [
        ({}, [True, True, True]),
        ({"homes": ["a/b"]}, [True, False, True]),
        ({"homes": ["a"]}, [False, True, False]),
        ({"homes": ["oven", "controller"]}, [False, False, False]),
        ({"types": ["request", "activation"]}, [True, True, False]),
        ({"demands": ["x"], "types": ["reading"]}, [False, False, True]),
    ],
)
def test_a_message_must_match_one_value_of_each_filter(choices, passed):
    assert list(map(MessageFilter(**choices), MESSAGES)) == passed


def test_a_groups_name_stands_for_its_numbered_homes():
    homes = ["flat-1", "flat-10", "flat", "flat-a", "flats-1"]
    messages = [Message(0, "controller", f"home/{home}", Activation("x", "b", 1)) for home in homes]
    assert list(map(MessageFilter(["flat"]), messages)) == [True, True, True, False, False]
    assert list(map(MessageFilter(["flat-1"]), messages)) == [True, False, False, False, False]


def test_run_takes_a_groups_name(peakshift):
    status, _, log = peakshift(
        "run markov --set horizon=1h --set warmup=0 --broker memory --home home --type request"
    )
    assert status == 0 and "home-" in log
    status, _, error = peakshift("run markov --broker memory --home hom")
    assert status == 2 and 'Did you mean "home"?' in " ".join(error.split())


def test_a_recording_reads_back_from_its_folder(recording):
    assert list(read_recording(recording.parent)) == MESSAGES
    assert json.loads(recording.read_text().splitlines()[1]) == {
        "v": 1,
        "seq": 1,
        "topic": "grid/a/activation",
        "time_us": H,
        "from": "controller",
        "to": "home/a",
        "body": {"type": "activation", "demand": "y", "appliance": "b", "power_mW": 800_000},
    }


def test_a_last_line_cut_anywhere_is_left_out_with_a_warning(recording):
    whole = recording.read_bytes()
    for cut in range(2, len(whole.splitlines()[-1]) + 1):
        recording.write_bytes(whole[:-cut])
        with pytest.warns(UserWarning, match=":3: the last line is cut off"):
            assert list(read_recording(recording)) == MESSAGES[:2]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b'"v":1,"seq":1', b'"v":2,"seq":1', "format 2"),
        (b":800000", b':"much"', "power_mW"),
        (b":800000", b":" + b"9" * 400, "out of range"),
        (b'"y"', b'"\xff"', "not a recorded message"),
    ],
)
def test_a_damaged_line_is_refused_with_its_number(recording, old, new, cause):
    recording.write_bytes(recording.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=f"messages.jsonl:2: .*{cause}"):
        list(read_recording(recording))


def test_a_folder_with_no_recording_says_how_to_make_one(tmp_path):
    (tmp_path / "summary.json").write_text("{}")
    with pytest.raises(InputError, match="again with --record"):
        list(read_recording(tmp_path))


def test_a_recording_saved_again_by_an_editor_is_read_whole_or_refused(recording):
    text = recording.read_text()
    recording.write_text(text, encoding="utf-8-sig", newline="\r\n")
    assert list(read_recording(recording)) == MESSAGES
    for cause, form in {"UTF-16": {"encoding": "utf-16"}, "carriage return": {"newline": "\r"}}.items():
        recording.write_text(text, **form)
        with pytest.raises(InputError, match=cause):
            list(read_recording(recording))
