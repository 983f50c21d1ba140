"""The API page, the reference and the docstrings say what the code does."""

import ast
import inspect
import re
from dataclasses import is_dataclass
from inspect import Parameter
from operator import attrgetter
from pathlib import Path

import pytest

import pwacore

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "api.md").read_text(encoding="utf-8")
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


def test_the_page_has_signatures_to_check():
    assert len(SIGNATURES) > 10


PUBLIC = [
    f"{module.__name__}.{name}"
    for module in (pwacore, pwacore.datasets, pwacore.plugins, pwacore.study)
    for name in module.__all__
    if callable(getattr(module, name))
]
MADE_BY_THE_LIBRARY = {"Budget", "Formulation", "Heuristic", "Problem", "Run", "Separator"}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_in_the_reference_with_its_parameters_and_an_example(name):
    item, listed = attrgetter(name.partition(".")[2])(pwacore), (DOCS / "reference.md").read_text()
    assert f"::: {name}\n" in listed or f"::: pwacore.{item.__name__}\n" in listed
    assert "Examples\n--------\n>>> " in inspect.getdoc(item)
    is_described = inspect.isfunction(item) or is_dataclass(item) or hasattr(item, "offsets")
    if is_described and item.__name__ not in MADE_BY_THE_LIBRARY:
        texts = [inspect.getdoc(each) for each in getattr(item, "__mro__", [item])]
        lines = re.findall(r"^(\*{0,2}\w+(?:, \w+)*)(?: : .*)?$", "\n".join(texts), re.MULTILINE)
        described = set(re.findall(r"\w+", " ".join(lines)))
        assert not inspect.signature(item).parameters.keys() - described
