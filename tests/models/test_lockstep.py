from contextvars import ContextVar
from functools import partial

import pytest

from rarefield.errors import GaveUpError
from rarefield.models import effort, lockstep


class Server:
    def __init__(self, room=9):
        self.served, self.room = [], room

    def __call__(self, requests):
        if "bad" in requests:
            raise ValueError("bad")
        self.served.append(requests[: self.room])
        return len(self.served[-1])


def asking(serve, name, times):
    for _ in range(times):
        lockstep.ask(serve, name)
    return name


def test_jobs_share_the_calls_of_their_own_server():
    one, other = Server(), Server()
    jobs = [partial(asking, *job) for job in [(one, "a", 3), (other, "b", 1), (one, "c", 2)]]
    assert lockstep.together(jobs) == ["a", "b", "c"]
    assert (one.served, other.served) == ([["a", "c"], ["a", "c"], ["a"]], [["b"]])


def test_a_job_waits_for_room():
    serve = Server()
    jobs = [
        partial(asking, serve, name, times) for name, times in zip("abc", [1, 3, 1], strict=True)
    ]
    lockstep.together(jobs, most=lambda: 2)
    assert serve.served == [["a", "b"], ["b"], ["b", "c"]]


def test_a_request_that_does_not_fit_goes_first_in_the_next_call():
    serve = Server(room=2)
    lockstep.together([partial(asking, serve, name, 2) for name in "abc"])
    assert serve.served == [["a", "b"], ["c", "a"], ["b", "c"]]


def test_an_error_goes_to_the_job_that_caused_it():
    def tolerant(name):
        try:
            return asking(serve, name, 2)
        except ValueError:
            return "failed"

    serve = Server()
    assert lockstep.together([partial(tolerant, n) for n in ("a", "bad")]) == ["a", "failed"]
    assert serve.served == [["a"], ["a"]]


def test_an_error_that_leaves_a_job_unwinds_the_others():
    def endless():
        try:
            asking(serve, "a", 10**9)
        finally:
            unwound.append(True)

    serve, unwound = Server(), []
    with pytest.raises(ValueError, match="bad") as kept:
        lockstep.together([endless, partial(asking, serve, "bad", 1)])
    assert (unwound, kept.type) == ([True], ValueError)


def test_the_jobs_seconds_add_up_to_the_whole(monkeypatch):
    def timed(times):
        began = lockstep.own_seconds()
        asking(serve, None, times)
        return lockstep.own_seconds() - began

    serve = Server()
    monkeypatch.setattr(lockstep, "working_seconds", lambda: 6.0 * len(serve.served))
    assert lockstep.together([partial(timed, n) for n in (1, 2, 4)]) == [2, 5, 17]


def test_jobs_count_their_work_and_keep_their_own_context():
    def job(name):
        own.set(name)
        asking(serve, name, 1)
        effort.spend(0.2 * effort.SECOND)
        return own.get()

    serve, own = Server(), ContextVar("own")
    assert lockstep.together([partial(job, "a"), partial(job, "b")]) == ["a", "b"]
    with effort.metered(1), pytest.raises(GaveUpError):
        lockstep.together([partial(job, "a"), partial(job, "b")])
