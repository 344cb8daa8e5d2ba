"""Pieces that run before their job asks for them, on a job whose pieces count up."""

import threading
import time

import numpy as np
import pytest

from hydrolattice._jobs.job import QueuedJob, Update
from hydrolattice._jobs.lookahead import Lookahead
from hydrolattice._runtime.threads import stop_if_abandoned


class Counting(QueuedJob):
    """Its pieces are 0 to 3. It foresees those, but first the `wrong` ones."""

    outputs = dataset = None

    def __init__(self, work, wrong=()):
        self.work, self.wrong, self.begun = work, wrong, []

    def initial_state(self):
        return np.zeros(1, [("progress", float), ("count", int)])

    def task(self, rows):
        def run(piece, seconds):
            self.begun.append(number := int(piece[0]))
            self.work(number)
            return number + 1

        return run

    def pieces(self, state):
        return [state["count"].copy()]

    def prospects(self, state, outcome_of):
        wrong = self.wrong if state["count"][0] == 0 else ()
        return (np.array([k]) for k in (*wrong, *range(state["count"][0], 4)))

    def entered(self, state, outcome):
        return Update(np.array([(outcome / 4, outcome)], state.dtype), [])


def outcomes(job, lookahead):
    state, found = job.initial_state(), []
    with lookahead:
        while state["progress"][0] < 1:
            found.append(lookahead.outcome(job, state))
            state = job.entered(state, found[-1]).state
    return found


def test_an_idle_core_runs_what_is_foreseen_and_nothing_runs_twice():
    last = threading.Event()
    job = Counting(lambda k: last.set() if k == 3 else k or last.wait(30))
    assert outcomes(job, Lookahead(2)) == [1, 2, 3, 4]
    assert last.is_set()
    assert sorted(job.begun) == [0, 1, 2, 3]


def test_a_wrong_prospect_is_stopped_and_its_error_is_not_raised():
    stopped = threading.Event()

    def work(number):
        if number == 7:
            raise ValueError
        try:
            while number == 9:
                stop_if_abandoned()
                time.sleep(0.001)
        except BaseException:
            stopped.set()
            raise
        while 9 not in job.begun:
            time.sleep(0.001)
        assert number < 2 or stopped.wait(30)

    job = Counting(work, wrong=(7, 9))
    assert outcomes(job, Lookahead(2)) == [1, 2, 3, 4]


def test_the_error_of_a_piece_that_is_due_is_raised():
    with pytest.raises(ZeroDivisionError):
        outcomes(Counting(lambda k: 1 / (k - 2)), Lookahead(3))


def test_a_later_job_finds_the_pieces_of_a_head_start_done():
    first, second, lookahead = Counting(int), Counting(int), Lookahead(2)
    go_on = lookahead.head_start(first)
    while len(first.begun) < 4:
        go_on()
    assert outcomes(second, lookahead) == [1, 2, 3, 4]
    assert not second.begun
