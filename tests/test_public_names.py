"""The public names load, are typed, and are in the API reference with their parameters."""

import contextlib
import inspect
import re
import sys
from pathlib import Path

import pytest

import har_dl
from tests.support.commands import succeeded

ROOT = Path(__file__).parents[1]
PUBLIC = {name: getattr(har_dl, name) for name in har_dl.__all__ if name != "testing"} | {
    f"testing.{name}": getattr(har_dl.testing, name) for name in har_dl.testing.__all__
}


def own_methods(kind):
    """Those that the class brings itself, unlike the hooks of Lightning or torch."""
    for name, value in vars(kind).items():
        is_hook = any(hasattr(base, name) for base in kind.__mro__[1:])
        is_method = inspect.isfunction(value) or isinstance(value, classmethod | staticmethod)
        is_field = name in inspect.get_annotations(kind)
        if is_method and not name.startswith("_") and not is_hook and not is_field:
            yield getattr(kind, name)


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_described(name):
    found = PUBLIC[name]
    is_error = inspect.isclass(found) and issubclass(found, Exception)
    assert found.__doc__ and found.__name__ == name.rpartition(".")[2]
    methods = own_methods(found) if inspect.isclass(found) else ()
    for each in () if is_error else (found, *methods):
        described = re.findall(r"^    \**(\w+):", inspect.getdoc(each) or "", re.MULTILINE)
        missing = inspect.signature(each).parameters.keys() - {"self", *described}
        assert not missing, f"{each.__qualname__} does not describe {missing}"


def test_the_reference_is_built_with_every_name(tmp_path):
    succeeded([sys.executable, "-m", "mkdocs", "build", "--strict", "-d", tmp_path], cwd=ROOT)
    page = (tmp_path / "api" / "index.html").read_text(encoding="utf-8")
    assert [name for name in PUBLIC if f'id="har_dl.{name}"' not in page] == []


def test_mypy_sees_the_types_of_the_public_names(tmp_path):
    from mypy import api

    (tmp_path / "use.py").write_text(
        "import har_dl\nhar_dl.Split(folds='three')\nhar_dl.lode('run')\n"
    )
    options = ["--config-file", str(ROOT / "pyproject.toml")]
    with contextlib.chdir(ROOT):
        report = api.run([*options, str(tmp_path / "use.py")])[0]
    assert 'Argument "folds" to "Split"' in report and 'no attribute "lode"' in report
