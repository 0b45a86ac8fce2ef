"""The public functions, classes and methods document their arguments and results."""

import inspect
import re

import pytest

import detectors

# As docs/python.md lists them.
PARTLY_PUBLIC = {"Panel": ["of"], "SeriesDetector": ["score"], "SeriesScores": ["of", "since"]}


def public_callables():
    for name in detectors.__all__:
        member = getattr(detectors, name)
        if name in PARTLY_PUBLIC:
            for method in PARTLY_PUBLIC[name]:
                yield pytest.param(getattr(member, method), id=f"{name}.{method}")
            continue
        yield pytest.param(member, id=name)
        if inspect.isclass(member):
            for method_name, method in inspect.getmembers(member, inspect.isroutine):
                if not method_name.startswith("_"):
                    yield pytest.param(method, id=f"{name}.{method_name}")


def section(member, title):
    """The indented lines under a heading of the docstring."""
    found = re.search(rf"^{title}:\n((?: .*\n?)+)", inspect.getdoc(member), re.MULTILINE)
    return found[1] if found else ""


@pytest.mark.parametrize("member", list(public_callables()))
def test_every_argument_and_result_is_documented(member):
    arguments = [name for name in inspect.signature(member).parameters if name != "self"]
    documented = re.findall(r"^ {4}\**(\w+): \S", section(member, "Args"), re.MULTILINE)
    assert documented == arguments
    assert inspect.isclass(member) or section(member, "Returns")
