import pytest

from peakshift.model.errors import InputError
from peakshift.studies.journal import Journal


def test_a_folder_serves_one_batch_at_a_time(tmp_path):
    first = Journal(tmp_path)
    with pytest.raises(InputError, match="in use by another"):
        Journal(tmp_path)
    first.close()
    Journal(tmp_path).close()
