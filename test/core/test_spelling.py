from ptsp_planner.core.spelling import first_listed


def test_a_list_within_the_limit_is_given_in_full():
    assert first_listed(["a", "b", "c"], 3, "or") == "a, b or c"


def test_the_words_beyond_the_limit_are_counted():
    assert first_listed(["a", "b", "c", "d", "e"], 2, "and") == "a, b and 3 more"
