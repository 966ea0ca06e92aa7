"""No argument of a leak is dropped on its way into the question."""

import inspect

import projcount
from projcount.programs.question import LeakQuestion
from projcount.run.leak import arguments


def test_each_argument_of_the_library_has_one_field():
    names = inspect.signature(projcount.leak).parameters.keys() - {"html", "options"}
    assert arguments._ARGUMENTS.keys() == names
    fields = [field for field, _ in arguments._ARGUMENTS.values()]
    assert sorted(fields) == sorted(LeakQuestion._fields)
