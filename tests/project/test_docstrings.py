"""Whatever is public has a numpydoc docstring that covers all of it, and its examples run."""

import doctest
import inspect
import re
from enum import Enum

import pytest

import fastdfo
from fastdfo.methods.catalogue import METHODS, SCALAR_METHODS

SECTIONS = [
    "Parameters",
    "Attributes",
    "Returns",
    "Raises",
    "Warns",
    "See Also",
    "Notes",
    "References",
    "Examples",
]
EXPORTS = {
    name: getattr(module, name)
    for module in (fastdfo, fastdfo.classical)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}
CLASSES = {name: item for name, item in EXPORTS.items() if inspect.isclass(item)}
PUBLIC = EXPORTS | {
    f"{name}.{key}": getattr(cls, key)
    for name, cls in CLASSES.items()
    for key, member in vars(cls).items()
    if (inspect.isfunction(member) or isinstance(member, classmethod)) and not key.startswith("_")
}
# A run makes these, so their constructors are private.
NOT_BUILT_BY_USERS = (fastdfo.History, fastdfo.Result, BaseException, Enum)


def sections(item):
    _, *parts = re.split(r"^(.+)\n-{3,}\n", inspect.cleandoc(item.__doc__ or ""), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """Each name in a section, with its type and its description."""
    found = re.findall(r"^(\S.*?)(?: : (.*))?$((?:\n .*)*)", section, re.MULTILINE)
    return {name: (kind, text) for names, kind, text in found for name in names.split(", ")}


def faults(item):
    """What the docstring lacks."""
    found, parts = [], sections(item)
    if not re.match(r"[A-Z].*\.(\n\n|$)", inspect.cleandoc(item.__doc__ or "")):
        found.append("a summary line")
    if list(parts) != [title for title in SECTIONS if title in parts]:
        found.append("the standard sections, in order")
    if inspect.isclass(item) and issubclass(item, NOT_BUILT_BY_USERS):
        return found
    signature, listed = inspect.signature(item), entries(parts.get("Parameters", ""))
    parameters = [p for p in signature.parameters.values() if p.name != "self"]
    if list(listed) != ["**" * (p.kind is p.VAR_KEYWORD) + p.name for p in parameters]:
        found.append("the parameters, in order")
    found += [f"a type for {name}" for name, (kind, _) in listed.items() if not kind and name[0] != "*"]
    found += [f"a description of {name}" for name, (_, text) in listed.items() if not text]
    if inspect.isfunction(item) and signature.return_annotation is not None and "Returns" not in parts:
        found.append("what it returns")
    return found


def test_the_faults_of_a_poor_docstring_are_found():
    def poor(a, b) -> int:
        """no sentence

        Parameters
        ----------
        a

        Remarks
        -------
        None.
        """

    assert len(faults(poor)) == 6


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_complete(name):
    assert faults(PUBLIC[name]) == []


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_attributes(name):
    cls = CLASSES[name]
    attributes = {key for key in vars(cls) if not key.startswith("_") and f"{name}.{key}" not in PUBLIC}
    if cls is fastdfo.Result:
        attributes = set(fastdfo.minimize(lambda x: x @ x, [1.0], maxfev=3, backend="numpy"))
    described = {key for key, (_, text) in entries(sections(cls)["Attributes"]).items() if text}
    assert attributes - described == set()


@pytest.mark.parametrize(
    ("function", "methods"),
    [(fastdfo.minimize, {"auto", *METHODS}), (fastdfo.minimize_scalar, set(SCALAR_METHODS))],
    ids=["minimize", "scalar"],
)
def test_every_method_is_named(function, methods):
    _, text = entries(sections(function)["Parameters"])["method"]
    assert set(re.findall(r'"([\w-]+)"', text)) == methods


@pytest.mark.parametrize("name", [name for name, item in PUBLIC.items() if "Examples" in sections(item)])
def test_the_examples_run(name):
    examples = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(examples).failed == 0
