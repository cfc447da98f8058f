"""The loop of all file jobs keeps its promises while another thread reads."""

import threading
from contextlib import closing
from functools import partial

import pytest

from geoproj.arrays.threads import threads_available
from geoproj.files.loop import in_order


def loop_over(pieces, threads=2):
    return closing(in_order(pieces, None, "", threads=threads, reads_apart=True))


def test_reading_goes_on_during_a_write_but_only_one_piece_further():
    taken = [threading.Event() for _ in range(30)]

    def pieces():
        for number, event in enumerate(taken):
            event.set()
            yield 1, partial(int, number)

    with loop_over(pieces()) as done:
        for number in range(20):
            assert next(done) == number
            assert taken[number + 3].wait(60) and not taken[number + 4].is_set()
        assert list(done) == list(range(20, 30))


def test_an_error_of_the_reader_arrives():
    def pieces():
        yield 1, int
        raise OSError("unreadable")

    with pytest.raises(OSError, match="unreadable"), loop_over(pieces()) as done:
        list(done)


def test_no_read_outlives_the_loop():
    began, steps = threading.Event(), []

    def pieces():
        yield from [(1, int)] * 3
        began.set()
        threading.Event().wait(0.1)
        steps.append("read")
        yield 1, int
        steps.append("read on")

    with loop_over(pieces()) as done:
        assert next(done) == 0 and began.wait(60)
    assert steps == ["read"]


def test_one_thread_means_one():
    pieces = ((1, partial(int, threading.get_ident())) for _ in range(3))
    with loop_over(pieces, threads=1) as done:
        assert list(done) == [threading.get_ident()] * 3


@pytest.mark.parametrize(("cores", "small", "expected"), [(2, True, 1), (2, False, 2), (16, True, 16)])
def test_small_pieces_share_no_work_if_each_core_has_one(monkeypatch, cores, small, expected):
    monkeypatch.setenv("GEOPROJ_NUM_THREADS", str(cores))
    assert list(in_order([(1, threads_available)] * 5, None, "", small=small)) == [expected] * 5
    assert threads_available() == cores
