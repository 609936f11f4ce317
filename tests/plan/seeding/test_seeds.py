from hypothesis import given
from hypothesis import strategies as st

from simstudy.plan.seeding import seeds

arguments = st.dictionaries(st.sampled_from("abcd"), st.lists(st.integers(-9, 9) | st.text(), max_size=4))


@given(st.integers(0, 2**70), arguments, st.integers(0, 2**31), st.integers(0, 99))
def test_streams_depend_on_content_alone(seed, arguments, replication, draw):
    def first(seed=seed, stage="source", arguments=arguments, replication=replication, draw=draw):
        return seeds.generator(seeds.stream(seed, stage, seeds.arguments_text(arguments)), replication, draw).random()

    assert first() == first(arguments=dict(reversed(arguments.items())))
    others = [
        first(seed=seed + 1),
        first(stage="fit"),
        first(arguments={**arguments, "e": 1}),
        first(replication=replication + 1),
        first(draw=draw + 1),
    ]
    assert len({first(), *others}) == 6
