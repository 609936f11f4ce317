from hypothesis import given
from hypothesis import strategies as st

from simstudy.execution.worker.work import Work


@given(st.integers(1, 4), st.integers(1, 6), st.data())
def test_any_stretch_of_work_splits_into_exactly_its_steps(width, replications, data):
    work = Work(0, tuple(range(width)), 3, 3 + replications)
    first, last = sorted(data.draw(st.tuples(*[st.integers(0, work.steps)] * 2)))
    pieces = work.between(first, last)
    assert [piece.step(i) for piece in pieces for i in range(piece.steps)] == [work.step(i) for i in range(first, last)]
