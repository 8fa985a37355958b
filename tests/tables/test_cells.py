from hypothesis import given
from hypothesis import strategies as st

from peakshift.tables.cells import all_ordinary, csv_cell


@given(st.lists(st.text("a1-=,\n é", max_size=3), max_size=4))
def test_a_batch_is_ordinary_only_if_no_name_in_it_needs_a_guard(names):
    assert not all_ordinary(names) or names == [csv_cell(name) for name in names]
