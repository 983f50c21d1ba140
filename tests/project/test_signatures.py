"""The signatures and defaults on the API page are those of the code."""

import ast
import inspect
import math
import re
from inspect import Parameter
from operator import attrgetter
from pathlib import Path

import pytest

import pwacore

PAGE = (Path(__file__).parents[2] / "docs/api.md").read_text(encoding="utf-8")
ROWS = [line[2:].split(" | ") for line in PAGE.splitlines() if line.startswith("| `")]
SIGNATURES = [found for row in ROWS for found in re.findall(r"`([\w.]+)\(([^`]*)\)`", row[0])]
CLASSES = [each for name in pwacore.__all__ if inspect.isclass(each := getattr(pwacore, name))]
MORE = "more_"  # stands for `...`


def meanings(name):
    """A public function or class, or else each public class's method of that name."""
    try:
        return [attrgetter(name)(pwacore)]
    except AttributeError:
        method = name.rpartition(".")[2]
        return [getattr(owner, method) for owner in CLASSES if hasattr(owner, method)]


def faults(written, function):
    """Where `written`, the text between the brackets, would mislead a caller of `function`."""
    actual = {k: v for k, v in inspect.signature(function).parameters.items() if k != "self"}
    # `...` may follow a default, and need not come last.
    text = written.replace("...", f"{MORE}=None")
    arguments = ast.parse(f"def f({text}): pass").body[0].args
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults
    listed = zip(
        arguments.args + arguments.kwonlyargs, defaults + arguments.kw_defaults, strict=True
    )
    by_position = [k for k, v in actual.items() if v.kind is Parameter.POSITIONAL_OR_KEYWORD]
    open_ended = any(each.kind is Parameter.VAR_KEYWORD for each in actual.values())
    for place, (argument, default) in enumerate(listed):
        name = argument.arg
        if name == MORE:
            continue
        if name not in actual:
            if not open_ended or argument in arguments.args:
                yield f"there is no {name}"
            continue
        if argument in arguments.args and by_position[place : place + 1] != [name]:
            yield f"{name} cannot be given in position {place + 1}: is a * missing?"
        if default is not None and ast.literal_eval(default) != actual[name].default:
            yield f"the default of {name} is {actual[name].default!r}"
    named = {argument.arg for argument in arguments.args + arguments.kwonlyargs}
    if MORE not in named and (left_out := actual.keys() - named):
        yield f"{sorted(left_out)} are left out"


@pytest.mark.parametrize(
    ("written", "fault"),
    [
        ("a, b=1", "is a * missing"),
        ("a, *, b=2", "the default of b is 1"),
        ("a, *, b=1, c=1", "there is no c"),
        ("a", "['b'] are left out"),
    ],
)
def test_a_wrong_signature_would_be_seen(written, fault):
    (found,) = faults(written, lambda a, *, b=1: None)
    assert fault in found
    assert not [*faults("a, *, b=1", lambda a, *, b=1: None), *faults("a, ...", lambda a, b: None)]


@pytest.mark.parametrize(("name", "written"), SIGNATURES)
def test_signature(name, written):
    found = [list(faults(written, function)) for function in meanings(name)]
    assert found, f"nothing public is called {name}"
    assert min(found, key=len) == []


def test_the_defaults_in_the_tables_of_options():
    defaults = {}
    for function in (pwacore.Strategy, pwacore.solve, pwacore.GridModel, pwacore.fit):
        defaults |= {k: v.default for k, v in inspect.signature(function).parameters.items()}
    documented = {
        name: eval(row[1].strip("`"), {"math": math})
        for row in ROWS
        if len(row) == 3 and re.fullmatch("`[^`]+`", row[1])
        for name in re.findall(r"`(\w+)`", row[0].partition(" (")[0])
    }
    assert len(documented) > 20
    assert len(SIGNATURES) > 10
    assert documented == {name: defaults.get(name, "no such option") for name in documented}
    assert defaults.keys() - documented.keys() <= {"y", "model"}
