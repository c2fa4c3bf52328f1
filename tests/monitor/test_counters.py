"""One counter serves `seq` and `cycles`: at any width, no loss, repeat, late message or reset changes the total."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.bench import NOW, Bench, event

STEP = 100
WAIT_S = 60


def total(sent, one_by_one=False, **keys):
    """`sent` has the minute of arrival and the body of each load message."""
    bench, events = Bench(**keys), [event("load", received=NOW + WAIT_S * at, **body) for at, body in sent]
    for batch in [[e] for e in events] if one_by_one else [events]:
        bench.apply(batch)
    assert bench.rejected == []
    return bench.estimate()


@pytest.mark.parametrize(
    ("wait", "lost"),
    [(0, range(first, end)) for first, end in ((254, 257), (256, 259), (248, 262))]
    + [(1, range(first, end)) for first, end in ((254, 257), (245, 265), (200, 300), (230, 256), (450, 560))],
)
@pytest.mark.parametrize("bits", [8, 16, 32])
def test_messages_that_are_lost_at_a_wrap_of_seq_are_made_up_for(bits, lost, wait):
    sent = [(i * wait, {"count": STEP, "seq": (i - 256) % 2**bits}) for i in range(600) if i not in lost]
    estimate = total(sent, one_by_one=True)
    assert estimate["cycles"] == 60_000 and "missing" in estimate["warnings"][0]


def test_a_numbering_that_goes_from_its_top_to_one_has_lost_nothing():
    estimate = total([(i, {"count": STEP, "seq": 1 + i % 255}) for i in range(600)])
    assert (estimate["cycles"], estimate["warnings"]) == (60_000, [])


def test_a_lost_zero_shows_by_its_time_before_any_zero_was_seen():
    assert total([(i, {"count": STEP, "seq": i % 256}) for i in range(200, 320) if i != 256])["cycles"] == 12_000


@pytest.mark.parametrize("again", [[5], range(5, 200)], ids=["one", "all"])
def test_old_messages_that_come_again_at_once_are_no_wrap(again):
    sent = [*((i, i) for i in range(200)), *((200, i) for i in again), *((i, i) for i in range(200, 210))]
    assert total([(at, {"count": STEP, "seq": i}) for at, i in sent])["cycles"] == 21_000


@pytest.mark.parametrize("top", [50_000, 3_300_000_000])
def test_a_counter_that_is_reset_overnight_is_no_wrap(top):
    sent = [*((i, top - STEP * (9 - i)) for i in range(10)), (900, 200), (901, 300)]
    assert total([(at, {"cycles": count}) for at, count in sent])["cycles"] == top + 300


def test_old_messages_that_differ_are_repeats_also_where_a_wrap_could_explain_them():
    sent = [(i, {"count": STEP + i, "seq": i}) for i in range(240)]
    assert total(sent + [(240, body) for _, body in sent[2:]])["cycles"] == sum(STEP + i for i in range(240))


@pytest.mark.parametrize(("minutes", "cycles", "told"), [(20_000, 20_010, "missing"), (1, 11, "new numbering")])
def test_a_long_gap_in_seq_is_a_loss_if_there_was_the_time_and_is_told_of_either_way(minutes, cycles, told):
    estimate = total([*((i, {"count": 1, "seq": i}) for i in range(10)), (9 + minutes, {"count": 1, "seq": 20_009})])
    assert estimate["cycles"] == cycles and told in estimate["warnings"][0]


@given(
    st.sampled_from([("seq", 8), ("seq", 16), ("seq", 32), ("cycles", 16), ("cycles", 32)]),
    st.booleans(),
    st.integers(10, 120),
    st.lists(st.tuples(st.sampled_from(["lost", "repeated", "late"]), st.integers(1, 12)), min_size=12, max_size=12),
    st.integers(0, 39),
    st.booleans(),
)
def test_any_counter_keeps_its_total_through_wraps_losses_repeats_and_resets(
    counter, timed, wraps_after, troubles, offset, resets
):
    """A trouble comes every 40 messages, at any distance from the wrap. The reset comes 100 messages after a wrap."""
    (key, bits), count = counter, 520
    stride = STEP if key == "cycles" else 1
    reset_at = wraps_after + 100 if resets else count

    def body(i):
        value = (i - reset_at + (key == "cycles") if i >= reset_at else i - wraps_after) * stride % 2**bits
        return {key: value} | ({"count": STEP} if key == "seq" else {}) | ({"time": NOW + WAIT_S * i} if timed else {})

    arrivals = {i: [i] for i in range(count)}
    for at, (trouble, size) in zip(range(5 + offset, count, 40), troubles, strict=False):
        if abs(at - reset_at) <= 14:  # what is lost just before a reset, nothing can show
            continue
        if trouble == "lost":
            arrivals |= {i: [] for i in range(at, at + size)}
        else:
            arrivals[at] = [at] * (trouble == "repeated") + [at + size + 0.5]
    sent = sorted((minute, i) for i, minutes in arrivals.items() for minute in minutes)
    cycles = total([(minute, body(i)) for minute, i in sent])["cycles"]
    assert cycles == STEP * count + (body(0)["cycles"] - STEP if key == "cycles" else 0)
