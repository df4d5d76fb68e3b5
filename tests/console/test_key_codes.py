"""What terminals send for a key. The codes are those of kitty's protocol, xterm's ctlseqs and Windows Terminal."""

import pytest
from textual import events

from testexec.console.keyboard import key_codes
from testexec.console.keyboard.key_codes import KeyDecoder

PAD = "0123456789./*-+⏎=,"


def shown(messages):
    names = {"enter": "⏎", "tab": "⇥", "escape": "⎋", "backspace": "⌫"}
    said = []
    for event in messages:
        if isinstance(event, events.Paste):
            said.append(f"«{event.text}»")
        else:
            said.append(event.character if event.is_printable else names.get(event.key, f"<{event.key}>"))
    return "".join(said)


@pytest.mark.parametrize(
    ("sent", "keys"),
    [
        ("".join(f"\x1b[{code};129u" for code in range(57399, 57417)), PAD),
        ("".join(f"\x1b[{code}u" for code in range(57399, 57417)), PAD),
        ("".join(f"\x1bO{letter}" for letter in "pqrstuvwxynojmkMXl"), PAD),
        ("\x1b[57412;129;45u\x1b[57409;129:1;46u\x1b[57409;129:3u\x1b[57441;2u", "-.<left_shift>"),
        ("\x1b[32;;19968:21495:21387:21147:34920:31532:20108:21488u", "一号压力表第二台"),
        ("\x1b[97;2u\x1b[97;65u\x1b[61:43;2u\x1b[113;5u\x1b[9;2u", "AA+<ctrl+q><shift+tab>"),
        ("\x1b[27u\x1b[13u\x1b[9u\x1b[127u\x1b[57419u", "⎋⏎⇥⌫<up>"),
        ("\x1b[27;2;43~\x1b[27;5;113~", "+<ctrl+q>"),
        ("\x1b[109;74;45;1;32;1_\x1b[109;74;45;0;32;1_", "-"),
        ("\x1bnSN-1\r\x1b\x1b[A\x1bOQ\x1b[[B\x1b[20~\x1b[1;129B", "⎋nSN-1⏎⎋<up><f2><f2><f9><down>"),
        ("A\r\nB\nC\r\r\n", "A⏎B⏎C⏎⏎"),
        ("－０。３　ｋＰａ\xa0℃", "－０。３ ｋＰａ ℃"),
        ("王\ue863", "王«\ue863»"),
        ("1\x1b[O2\x1b[I3\x1b[?62;4c4\x1b[99;99z5", "12345"),
        ("\x1b[200~a\tb\r\x1b[Ac\x1b[201~d", "«a\tb\r\x1b[Ac»d"),
    ],
)
def test_each_code_gives_its_key_however_it_is_cut_up(monkeypatch, sent, keys):
    monkeypatch.setattr(key_codes, "ESCAPE_WAIT", 60)  # however busy this PC is
    assert shown(KeyDecoder().feed(sent)) == keys
    decoder = KeyDecoder()
    assert shown(event for character in sent for event in (*decoder.feed(character), *decoder.tick())) == keys


def test_a_full_width_sign_is_also_the_plain_command():
    assert [event.key for event in KeyDecoder().feed("＊ｎ")] == ["asterisk", "n"]


@pytest.mark.parametrize(("sent", "keys"), [("\x1b", "⎋"), ("\x1bO", "⎋O"), ("\x1b[200~abc", "«abc»")])
def test_what_waits_for_the_rest_of_a_code_is_not_kept_for_ever(monkeypatch, sent, keys):
    monkeypatch.setattr(key_codes, "ESCAPE_WAIT", 0)
    monkeypatch.setattr(key_codes, "_REST_WAIT", 0)
    decoder = KeyDecoder()
    assert shown(decoder.feed(sent)) == ""
    assert shown(decoder.tick()) == keys
