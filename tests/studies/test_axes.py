import pytest

from peakshift import InputError
from peakshift.studies.axes import read_axes


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("policy.threshold=6,7,8", ["6", "7", "8"]),
        (" horizon = 90min, 1.5 h ,2d", ["90min", "1.5 h", "2d"]),
        ("policy.threshold=6,7,8kW", ["6", "7", "8kW"]),
        ("policy.threshold=[7,7,8],{0: 7, 4: 8},9", ["[7,7,8]", "{0: 7, 4: 8}", "9"]),
        ("name=\"a,b\",'c,[d',o'clock", ["a,b", "c,[d", "o'clock"]),
        ("policy=default,cr,threshold=8,order=arrival,tp", ["default", "cr,threshold=8,order=arrival", "tp"]),
        ('policy="cr,threshold=[7,8]",tp', ["cr,threshold=[7,8]", "tp"]),
    ],
)
def test_commas_separate_values_except_inside_one(text, labels):
    assert read_axes([text])[0].labels == labels


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        (["horizon"], "give a setting and its values"),
        (["horizon=1,,2"], "is empty"),
        (["horizon=1,2,1"], '"1" twice'),
        (["homes[0].count=1", "homes.0.count=2"], "given twice"),
        (["policy.threshold=[7,8"], "brackets do not match"),
        (["horizon=500,1,000"], "Write 1,000 as 1000"),
        (["warmup=30,60,90min"], "as in 30min"),
        ({"horizon": "1d"}, "needs a list"),
        ({"horizon": []}, "no values"),
    ],
)
def test_a_list_that_cannot_mean_what_it_says_is_refused(vary, words):
    with pytest.raises(InputError, match=words):
        read_axes(vary)
