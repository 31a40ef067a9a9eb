"""Site files are read again while the daemon runs."""

import re

import pytest
from structlog.testing import capture_logs

from comsat_adapters.log.interface import Topic
from comsat_adapters.log.memory import MemoryLog
from comsat_daemon.service.site_catalog import SiteCatalog
from tests.support.commands import HALL, comsat
from tests.support.daemon import Daemon, eventually
from tests.support.service import complains, published, scrape, site, submit, tally, tallying, until


class Started(list):
    site_stepped = site_stopped = staticmethod(lambda *_: None)

    def site_started(self, site, recap):
        self.append(site)


def test_sighup_takes_good_files_and_keeps_the_old_ones_otherwise(broker, prefix, tmp_path):
    kafka = ("--brokers", broker.address, "--topic-prefix", prefix)
    (sites := tmp_path / "sites").mkdir()
    slow = HALL.read_text().replace("speed: 1.5", "speed: 0.01")
    (file := sites / "hall.yaml").write_text(slow)

    def reload(text, words):
        file.write_text(text)
        before = daemon.output().count(words)
        daemon.reload()
        eventually(lambda: daemon.output().count(words) > before)

    def submit_to(node):
        return comsat("submit", "hall", "--task", node, *kafka).stdout

    with Daemon(tmp_path, "--site", sites, "--partitions", 2, *kafka) as daemon:
        daemon.await_ready()
        submit_to("Press")
        eventually(lambda: comsat("watch", "--history", "--topic", "dispatch", *kafka).stdout)

        reload("nodes: [", "site files refused; the old ones stay")
        assert str(file) in daemon.output()
        reload(re.sub(r"\bS(\d)\b", r"South\1", slow), "site file refused; the old one stays")
        assert daemon.metric("comsat_reloads_refused_total") == 2
        assert "unknown_node" not in submit_to("S1")

        reload(slow.replace("nodes:\n", "nodes:\n  - {id: Annex}\n"), "site started")
        assert "unreachable" in submit_to("Annex")

        (sites / "yard.yaml").write_text(slow.replace("site: hall", "site: yard"))
        daemon.reload()
        eventually(lambda: daemon.sites() == {"hall", "yard"})
        daemon.await_ready()
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.output()


@pytest.mark.anyio
async def test_only_the_changed_site_starts_anew_and_it_keeps_its_state():
    log, started, changed = MemoryLog(), Started(), site("a", window=600)
    async with tallying(log, site("a"), site("b"), observers=[started]) as daemon:
        await daemon.ready()
        await submit(log, "a", "before")
        await tally(log, "a", 1)
        daemon.reload([changed, site("b")])
        await until(lambda: changed in started)
        await submit(log, "a", "after")
        assert await tally(log, "a", 2) == [("before", 1), ("after", 2)]
    assert len(started) == 3


@pytest.mark.anyio
async def test_sites_are_added_and_removed():
    log = MemoryLog()
    async with tallying(log, site("old"), site("kept"), http="127.0.0.1:0") as daemon:
        await submit(log, "kept", "before")
        await tally(log, "kept", 1)
        daemon.reload([site("kept"), site("new")])
        await submit(log, "new", "first")
        assert await tally(log, "new", 1) == [("first", 1)]
        await submit(log, "old", "late")
        await submit(log, "kept", "after")
        assert await tally(log, "kept", 2) == [("before", 1), ("after", 2)]
        (letter,) = await published(log, "old", 1, Topic.DEAD_LETTERS)
        assert letter.reason == "unknown_site"
        assert await scrape(daemon, "comsat_site_owned", site="old") is None


@pytest.mark.anyio
async def test_a_reload_brings_a_refused_site_back():
    log = MemoryLog()
    async with tallying(log):
        await submit(log, "a", "before")
        await tally(log, "a", 1)
    await submit(log, "a", "waiting")
    async with tallying(log, site("a", speed=2), site("b")) as daemon:
        await until(complains(daemon, "refused"))
        daemon.reload([site("a"), site("b")])
        assert await tally(log, "a", 2) == [("before", 1), ("waiting", 2)]
        await daemon.ready()


@pytest.mark.anyio
async def test_a_replica_that_takes_over_after_reloads_runs_the_newest_version_that_fits():
    log, started = MemoryLog(), Started()
    async with tallying(log):
        await submit(log, "a", "before")
        await tally(log, "a", 1)
    with capture_logs() as lines:
        async with tallying(log, observers=[started]) as daemon:
            for version in site(window=600), site(speed=2), site(speed=3):
                daemon.reload([version])  # before it has run any
            await daemon.ready()
    assert started == [site(window=600)]
    causes = [line["cause"] for line in lines if line["log_level"] == "error"]
    assert causes == ["the speed has changed"] * 2


@pytest.mark.anyio
async def test_reloading_the_same_files_piles_nothing_up():
    catalog = SiteCatalog([site()])
    for _ in range(3):
        catalog.replace([site(speed=2)])
    assert catalog.versions("a") == [site(speed=2), site()]
    catalog.confirm(catalog["a"])
    assert catalog.versions("a") == [site(speed=2)]
