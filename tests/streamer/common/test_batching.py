import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.common.batching import Batcher, Request, run_alone
from tests.streamer.batching import together

BATCHER = Batcher(most=8)


class Divide:
    def __init__(self, numerator):
        self.numerator, self.calls = numerator, []

    def __call__(self, items):
        self.calls.append(len(items))
        return [self.numerator / item for item in items]


def work(*steps, most=6):
    results = []
    for function, items in steps:
        results += yield Request(function, items, most)
    return results


STEPS = st.lists(st.tuples(st.booleans(), st.lists(st.integers(1, 9), max_size=4)), max_size=3)


@given(st.lists(STEPS, min_size=1, max_size=10))
def test_work_done_together_gives_what_it_gives_alone(plans):
    functions = Divide(1), Divide(2)
    plans = [[(functions[which], items) for which, items in plan] for plan in plans]
    futures = together(BATCHER, [work(*plan) for plan in plans])
    assert [each.result() for each in futures] == [run_alone(work(*plan)) for plan in plans]
    assert max(functions[0].calls + functions[1].calls, default=0) <= 6


def test_requests_for_one_function_share_calls():
    one, other = Divide(1), Divide(2)
    together(BATCHER, [work((function, [1, 2])) for function in [one] * 4 + [other] * 2])
    assert (one.calls, other.calls) == ([6, 2], [4])


def test_a_failure_reaches_its_own_caller_alone():
    def broken():
        yield Request(divide, [1], 6)
        raise KeyError

    divide = Divide(1)
    good, bad, worse = together(BATCHER, [work((divide, [2])), work((divide, [0])), broken()])
    assert good.result() == [0.5]
    with pytest.raises(ZeroDivisionError):
        bad.result()
    with pytest.raises(KeyError):
        worse.result()
    assert BATCHER.run(work((divide, [4]))) == [0.25]
