"""Work on threads stops when its caller leaves. Steps are counted, and nothing is timed."""

import threading

import numpy as np
import pytest

import pdfdr.core
from pdfdr.core.base import _threads
from pdfdr.core.base._threads import interruptible, parallel, streamed
from pdfdr.core.resampling import _maxt
from pdfdr.core.resampling._draws import Draws


@pytest.fixture(autouse=True)
def _two_threads(monkeypatch):
    monkeypatch.setenv("PDFDR_THREADS", "2")


def wait_until_the_caller_has_left():
    assert _threads._CALLER_LEFT.get().wait(60)


def our_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("pdfdr")]


@pytest.mark.parametrize("run", [parallel, streamed])
@pytest.mark.parametrize("loop", [interruptible, lambda steps: streamed(int, steps)])
def test_an_interrupt_stops_the_other_threads_at_their_next_step(run, loop):
    steps, working = [], threading.Event()

    def work(item):
        if item == 0:
            assert working.wait(60)
            raise KeyboardInterrupt
        for step in loop(range(100)):
            steps.append(step)
            working.set()
            wait_until_the_caller_has_left()

    with pytest.raises(KeyboardInterrupt):
        list(run(work, range(50)))
    assert set(steps) == {0}
    assert len(steps) <= 2
    assert not our_threads()
    assert parallel(abs, [-1, -2, -3]) == [1, 2, 3]


def test_maxt_does_not_finish_a_batch_after_an_interrupt(monkeypatch):
    samples = np.random.default_rng(0).standard_normal((5000, 20))
    t, null = pdfdr.core.permute(samples, groups=np.arange(20) % 2, n=1000, rng=0)
    pieces, working, rising = [], threading.Event(), Draws.rising

    def watched_rising(self, rows, batch, floor):
        if batch.numbers[0] == 0:
            assert working.wait(60)
            raise KeyboardInterrupt
        pieces.append(rows)
        working.set()
        wait_until_the_caller_has_left()
        return rising(self, rows, batch, floor)

    monkeypatch.setattr(Draws, "rising", watched_rising)
    with pytest.raises(KeyboardInterrupt):
        pdfdr.core.maxt(t, null=null)
    assert {rows.start for rows in pieces} == {0}
    assert len(_maxt._pieces(5000, 512)) > 10
    assert not our_threads()
