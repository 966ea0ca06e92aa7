"""The stand-in for pyapproxmc."""

from array import array

import numpy
import pytest

import projcount
from projcount.compat import Counter


def test_the_stand_in_for_pyapproxmc():
    counter = Counter(0, 5, 0.8, 0.2)
    counter.add_clause([1, 2, 3])
    assert counter.count() == counter.count() == (7, 0)
    counter.add_clauses(array("i", [3, 20, 0]))
    assert counter.count() == (11, 16)
    assert counter.count([1, 2]) == (1, 2)
    with pytest.raises(ValueError, match="0"):
        counter.add_clauses([[-3], [0]])
    assert counter.count(projection=[3]) == (1, 1)
    counter.add_clauses([[-3], [-20]])
    assert counter.count() == (0, 0)


@pytest.mark.parametrize(
    "buffer",
    [
        *(array(code, [1, -2, 0, 3, 0]) for code in "ilq"),
        *(numpy.array([1, -2, 0, 3, 0], kind) for kind in ("int8", "int32", "int64", ">i4")),
        memoryview(array("i", [1, -2, 0, 3, 0])),
        numpy.repeat([1, -2, 0, 3, 0], 2)[::2],
        numpy.array([[1, -2], [3, 3]]),
        numpy.array([[1, -2], [3]], dtype=object),
    ],
)
def test_the_stand_in_takes_buffers(buffer):
    counter = Counter()
    counter.add_clauses(buffer)
    for wrong in (numpy.array([-3, 0, 1]), numpy.array([-3.0, 0.0]), b"\1\0", numpy.array(1)):
        with pytest.raises(projcount.InputError):
            counter.add_clauses(wrong)
    assert counter.count() == (3, 0)
