import string

from hypothesis import given
from hypothesis import strategies as st

from peakshift.tables.cells import all_ordinary, csv_cell


@given(st.lists(st.text("a1-=,\n é", max_size=3), max_size=4))
def test_a_batch_is_ordinary_only_if_no_name_in_it_needs_a_guard(names):
    assert not all_ordinary(names) or names == [csv_cell(name) for name in names]


def test_which_characters_may_start_an_ordinary_name_and_which_may_follow():
    characters, word = [*map(chr, range(300)), "\ud800"], {*string.ascii_letters, *string.digits, "_"}
    assert {each for each in characters if all_ordinary(["a", each + "a"])} == word
    assert {each for each in characters if all_ordinary(["a" + each, "a"])} == word | {*".:/#-"}
