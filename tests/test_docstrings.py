"""The public functions and classes: each example runs."""

import doctest
import inspect

import pytest

import controllers
import cosim
import cosim.gym

PLAIN = ("InputError", "RunError", "Result", "load")
PUBLIC = {name: getattr(cosim, name) for name in cosim.__all__ if name not in PLAIN}
PUBLIC["gym.Env"] = cosim.gym.Env
PUBLIC["controllers.solve"] = controllers.solve


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch, no_workers):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted
    assert not failed
    assert not list(tmp_path.iterdir())
