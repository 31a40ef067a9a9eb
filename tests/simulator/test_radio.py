"""The unreliable link loses nothing, and its old news really is overruled."""

from comsat.model.events import (
    Position,
    Report,
    VehicleName,
    VehicleRemoved,
    VehicleReported,
    VehicleResumed,
    VehicleStopped,
)
from comsat_daemon.simulator.radio import Radio


def event(time):
    if time % 50 == 0:
        return (VehicleStopped, VehicleResumed)[time % 100 // 50](str(time), time, Position("a"))
    return VehicleReported(str(time), time, Report("a", time, delay=5 if time % 7 == 0 else None))


SENT = [event(time) for time in range(3000)]


def batches(radio):
    return [radio.transmit([each], each.time) for each in SENT]


def test_all_arrives_and_only_routine_reports_are_ever_late():
    radio = Radio(0.05, seed=1)
    first = {}
    for now, batch in enumerate(batches(radio)):
        assert not batch or batch[0] == SENT[now]  # so a replay batches them alike
        for each in batch:
            first.setdefault(each.id, now)
    late = [each for each in SENT[:-30] if first[each.id] > each.time]
    assert all(isinstance(each, VehicleReported) and not each.data.delay for each in late)
    assert len(late) > 50
    assert min(radio.mishaps[kind] for kind in ("late report", "repeat", "stale report")) > 50


def test_a_stale_copy_comes_only_after_newer_news_of_its_kind():
    newest, stale = {}, []
    for each in (each for batch in batches(Radio(0.05, seed=2)) for each in batch):
        kind = isinstance(each, VehicleReported)
        if each.id.endswith("-copy"):
            stale.append(type(each))
            assert each.time < newest[kind]
        newest[kind] = max(newest.get(kind, 0), each.time)
    assert set(stale) == {VehicleReported, VehicleStopped, VehicleResumed}


def test_a_share_of_zero_changes_nothing():
    assert batches(Radio(0, seed=1)) == [[each] for each in SENT]


def test_the_report_that_goes_with_a_removal_is_never_late():
    radio = Radio(0.5, seed=1)
    for report in SENT[1:40]:
        batch = [report, VehicleRemoved("off", report.time, VehicleName("a"))]
        assert radio.transmit(batch, report.time)[:2] == batch
