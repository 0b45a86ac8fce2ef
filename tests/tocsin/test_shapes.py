"""One history gives the same counts in every shape, or a question. Never other counts."""

import re
from collections import Counter

import pytest
from hypothesis import event, given, settings
from hypothesis import strategies as st

from tests import disguises, shapes
from tests.projects import cli, load
from tocsin.errors import TocsinError


def counts_after_init(folder, content):
    (folder / "export").write_bytes(content)
    cli("init", folder / "project", "--from", folder / "export")
    counts = Counter()
    for row in load(folder / "project")[1]:
        for substance in row["substances"]:
            counts[row["day"], substance, row["region"]] += row["count"]
    return +counts


@pytest.mark.parametrize("layout", shapes.OF_CASES + shapes.AGGREGATED)
def test_a_plainly_named_file_needs_no_answer(tmp_path, layout):
    history = shapes.History.simulate(1, "day", several=layout in shapes.OF_CASES)
    frame, _ = shapes.written(history, layout, "iso", "english")
    assert counts_after_init(tmp_path, shapes.as_csv(frame)) == history.counts()


@settings(max_examples=20)
@given(
    seed=st.integers(0, 10**6),
    period=st.sampled_from(list(shapes.TIMES)),
    layout=st.sampled_from(shapes.OF_CASES + shapes.AGGREGATED),
    language=st.sampled_from(list(shapes.HEADERS)),
    container=st.sampled_from(shapes.CONTAINERS),
    data=st.data(),
)
def test_every_shape_gives_the_same_counts_or_a_question(
    tmp_path_factory, seed, period, layout, language, container, data
):
    history = shapes.History.simulate(seed, period, several=layout in shapes.OF_CASES)
    time = data.draw(st.sampled_from(list(shapes.TIMES[period])))
    frame, _ = shapes.written(history, layout, time, language)
    try:
        counts = counts_after_init(tmp_path_factory.mktemp("shape"), container(frame))
    except TocsinError as error:
        event("a question")
        assert re.search(r" --[a-z]", str(error))  # it names the flags that answer
    else:
        assert counts == history.counts()


@pytest.mark.thorough
def test_a_disguised_export_is_right_or_asked_about_and_right_nine_times_in_ten(tmp_path_factory):
    questions = []
    for seed in range(100):
        content, counts = disguises.export(seed)
        try:
            assert counts_after_init(tmp_path_factory.mktemp("export"), content) == counts, seed
        except TocsinError as error:
            questions.append(str(error))
    assert all("Add one of:" in question for question in questions)
    assert len(questions) <= 10
