from hypothesis import given
from hypothesis import strategies as st

from peakshift.tables.cells import csv_cell, csv_cells


@given(st.lists(st.text("a1-=,\n é", max_size=3), max_size=4))
def test_names_are_guarded_the_same_in_a_batch_as_one_by_one(names):
    assert csv_cells(names) == [csv_cell(name) for name in names]
