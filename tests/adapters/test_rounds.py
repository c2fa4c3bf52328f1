"""The order in which one recipient gets its alarms."""

import pytest

from crackwatch.adapters.service.notify.recipients import recipients
from crackwatch.adapters.service.notify.rounds import Notice, Round, letter
from crackwatch.adapters.storage.running import outbox
from crackwatch.monitor.settings.service import Notify


def waiting(*steps):
    made = Round()
    for number, (name, severity, event) in enumerate(steps):
        state = "cleared" if event == "cleared" else "active"
        alarm = {"id": "a", "component": name, "kind": "k", "severity": severity, "event": event, "state": state}
        made.waiting[number] = Notice(number, alarm | {"message": f"{name} {event}."}, 0.0)
    return made


def letters(round_, takes=lambda letter: True):
    sent = []
    for now in range(600):
        if notices := round_.next(now):
            taken = takes(letter(notices, 32768))
            sent += [letter(notices, 32768)] * taken
            (round_.delivered if taken else round_.failed)(notices, now)
    return sent


def test_a_critical_alarm_goes_first_and_alone_and_a_flood_as_one_summary():
    critical, summary = letters(
        waiting(*((f"p{n}", "warning", "raised") for n in range(2000)), ("x", "critical", "raised"))
    )
    assert (critical.title, summary.title) == ("x: k raised", "2,000 alarms: 2,000 k raised")
    assert "p219 and 1,780 more" in summary.body and len(summary.body) < 3000


def test_an_alarm_that_is_always_refused_blocks_no_other_even_from_inside_a_summary():
    round_ = waiting(("bad", "critical", "raised"), *((f"p{n}", "critical", "raised") for n in range(15)))
    sent = letters(round_, lambda letter: "bad" not in letter.body)
    assert list(round_.waiting) == [0] and sum(letter.body.count("raised.") for letter in sent) == 15


def test_a_step_that_was_overtaken_says_so():
    answers = iter([False, True, True])
    cleared, late = letters(waiting(("p", "warning", "raised"), ("p", "warning", "cleared")), lambda _: next(answers))
    assert cleared.tone == "success" and late.body.endswith("has since been cleared.")


def test_what_waited_for_a_whole_address_goes_to_each_of_its_recipients(site):
    with site.database.transaction(writes=True) as db:
        outbox.post(db, "a", "list", "", b"old")
        outbox.drop_other_channels(db, "a", ["list-ann", "list-bob", "hook"])
        counts = [len(outbox.waiting(db, "a", to, 9)) for to in ("list-ann", "list-bob", "hook", "list")]
    assert counts == [1, 1, 0, 0]


@pytest.mark.parametrize("room", [140, 160, 1024, 2000, 4096, 32768])
@pytest.mark.parametrize("count", [1, 11, 5000])
def test_a_letter_fits_the_service_and_still_says_how_many_alarms_there_are(room, count):
    alarm = {"id": "a1", "kind": "life_critical", "event": "raised", "state": "active", "severity": "critical"}
    notices = [
        Notice(n, alarm | {"component": f"weld-{n}", "message": f"weld-{n}: " + "so much to say " * 14}, 0.0)
        for n in range(count)
    ]
    title, body, _ = letter(notices, room)
    assert len(title) + len(body) <= room - 10 and "weld-0" in body
    assert count == 1 or (title.startswith(f"{count:,} alarms") and body.endswith("list them all."))


def test_the_room_is_that_which_apprise_lists_for_the_service():
    (pushover,) = recipients(Notify((f"pover://{'u' * 30}@{'a' * 30}",))).values()
    assert pushover.room == 1024


def test_a_comment_in_the_file_of_addresses_may_be_indented(tmp_path):
    (path := tmp_path / "urls").write_text("  # the night shift\njson://127.0.0.1:9/alarms\n")
    assert len(recipients(Notify(urls_file=str(path)))) == 1
