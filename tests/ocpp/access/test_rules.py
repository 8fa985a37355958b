"""What must hold before `serve` listens. Nothing here listens or connects."""

from pathlib import Path

import pytest
from sites import basic

from peakshift.model.errors import InputError
from peakshift.ocpp.access.listener import Listener
from peakshift.ocpp.access.options import AccessOptions
from peakshift.ocpp.access.passwords import VARIABLE, Passwords
from peakshift.ocpp.access.tags import Tags

NAMES = ["bay-1", "bay 2"]


@pytest.fixture
def passwords():
    Path("passwords").write_text("bay-1:s3cret\nbay 2:a:b, c\n")
    return Path("passwords")


def listener(**options):
    return Listener(AccessOptions(**options), print)


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "site.example", "127.0.0.1.example"])
def test_any_address_but_loopback_needs_passwords_and_a_word_on_who_may_charge(host, passwords):
    with pytest.raises(InputError, match=r"a password for each charger.*and one of --backend"):
        listener(host=host)
    with pytest.raises(InputError, match="a password for each charger"):
        listener(host=host, any_tag=True)
    with pytest.raises(InputError, match="needs one of --backend URL, --tags FILE and --any-tag"):
        listener(host=host, passwords=passwords)
    for who in ({"any_tag": True}, {"tags": passwords}, {"backend": "ws://127.0.0.1:1/ocpp"}):
        assert AccessOptions(host, passwords=passwords, **who).host == host


@pytest.mark.parametrize("host", [AccessOptions().host, "localhost", "::1"])
def test_loopback_is_the_default_and_needs_neither(host):
    assert AccessOptions(host).host == host


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"any_tag": True, "backend": "ws://127.0.0.1:1"}, "Leave one out"),
        ({"backend": "http://127.0.0.1:1"}, "no WebSocket URL"),
        ({"backend": "ws://bay:s3cret@127.0.0.1:1"}, "holds a password"),
        ({"key": Path("key.pem")}, "--cert is not"),
        ({"certificate": Path("none.pem")}, "cannot read a PEM certificate"),
        ({"tags": Path("none.txt")}, "none.txt"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(InputError, match=message) as raised:
        listener(**options)
    assert "s3cret" not in str(raised.value)


@pytest.mark.parametrize(
    "saved",
    [
        b"bay-1:s3cret\nbay 2:a:b, c",
        b"\xef\xbb\xbfname,password\r\nbay-1,s3cret\r\n\r\nbay 2,a:b, c\r\n",
        "# the bays\nbay-1\ts3cret \nbay 2 = a:b, c\nretired:x\n".encode("utf-16"),
    ],
)
def test_passwords_are_read_however_they_were_saved(saved):
    Path("passwords").write_bytes(saved)
    known = Passwords(Path("passwords"), NAMES)
    assert known.admit("bay-1", basic("bay-1", b"s3cret"))
    assert known.admit("bay 2", basic("bay 2", b"a:b, c"))
    for wrong in (None, "Basic é", basic("bay-1", b"S3cret"), basic("bay-1", b""), basic("bay 2", b"a:b, c")):
        assert not known.admit("bay-1", wrong)


def test_a_hexadecimal_password_may_come_as_its_bytes(monkeypatch):
    monkeypatch.setenv(VARIABLE, "bay-1:00ff10\nbay 2:other")
    assert Passwords(None, NAMES).admit("bay-1", basic("bay-1", b"\x00\xff\x10"))


@pytest.mark.parametrize("text", ["bay-1:s3cret", "bay-1:s3cret\nbay 2:", "s3cret", "bay-1:s3cret\nbay-1:x"])
def test_a_missing_or_second_password_is_an_error_that_quotes_none(text, monkeypatch):
    monkeypatch.setenv(VARIABLE, text)
    with pytest.raises(InputError, match=f"{VARIABLE}.*(no|second) password") as raised:
        Passwords(None, NAMES)
    assert "s3cret" not in str(raised.value)


async def test_the_file_of_tags_is_read_again_and_its_loss_lets_no_one_new_in():
    (file := Path("tags.csv")).write_text('# residents\n"04AB";Ann\n\nff01  # Bo\n')
    warnings = []
    tags = Tags(file, warnings.append)

    async def accepted():
        answers = {
            tag: await tags.hear("bay", "Authorize", {"idTag": tag}, None)
            for tag in ("04ab", "FF01", "Ann", "")
        }
        return [tag for tag, answer in answers.items() if answer["idTagInfo"]["status"] == "Accepted"]

    assert await accepted() == ["04ab", "FF01"]
    file.write_text("FF01\n")
    assert await accepted() == ["FF01"]
    file.unlink()
    assert (await accepted(), len(warnings)) == (["FF01"], 1)
