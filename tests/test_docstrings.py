"""The public functions and classes: each argument is explained, and each example runs."""

import doctest
import inspect
import re

import pytest

import cosim
import cosim.gym

PLAIN = ("InputError", "RunError", "Result", "load")
PUBLIC = {name: getattr(cosim, name) for name in cosim.__all__ if name not in PLAIN}
PUBLIC["gym.Env"] = cosim.gym.Env
each_name = pytest.mark.parametrize("name", PUBLIC)


@each_name
def test_every_argument_is_explained(name):
    explained = re.findall(r"^    (\w+): ", inspect.getdoc(PUBLIC[name]), re.M)
    assert not set(inspect.signature(PUBLIC[name]).parameters) - set(explained)


@each_name
def test_the_example_runs(name, tmp_path, monkeypatch, no_workers):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted
    assert not failed
    assert not list(tmp_path.iterdir())
