import ast
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]


def python(code, cwd):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True)


def test_import_rules_hold():
    code = "from importlinter.cli import lint_imports; exit(lint_imports(no_cache=True))"
    done = python(code, ROOT)
    assert done.returncode == 0, done.stdout
    assert " kept, 0 broken" in done.stdout


def test_a_users_module_that_shadows_ours_is_named(tmp_path):
    (tmp_path / "controllers.py").write_text("mine = True")
    assert "controllers.py shadows" in python("import cosim", tmp_path).stderr


def test_help_loads_no_numerical_library(tmp_path):
    code = """
import sys
from cosim.cli import app
app(["--help"], standalone_mode=False)
print("loaded:", {"numpy", "scipy", "pandas", "h5py", "matplotlib"} & set(sys.modules))
"""
    assert "loaded: set()" in python(code, tmp_path).stdout


def test_no_list_of_commands_cuts_a_summary_short(tmp_path):
    code = """
from cosim.cli import app
for group in [], ["study"]:
    app([*group, "--help"], standalone_mode=False, terminal_width=60)
"""
    lists = python(code, tmp_path).stdout.split("Commands:")[1:]
    assert len(lists) == 2
    assert not any("..." in commands.split("Usage:")[0] for commands in lists)


def test_a_warm_run_does_not_load_the_modelica_compiler(tmp_path):
    import fmus

    fmus.bundled("RadiatorHouse"), fmus.bundled("HeatPump")
    code = """
import sys, cosim
cosim.run({"controller": {"kind": "thermostat"}, "period": {"days": 1, "warmup_days": 0}})
print("loaded:", {"rumoca", "casadi", "cvxpy"} & set(sys.modules))
"""
    assert "loaded: set()" in python(code, tmp_path).stdout


def test_no_two_classes_share_a_name():
    places = defaultdict(list)
    for package in ("controllers", "cosim", "emulators", "fmus"):
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if isinstance(node, ast.ClassDef):
                    places[node.name].append(str(path.relative_to(ROOT)))
    assert len(places) > 100
    assert {name: paths for name, paths in places.items() if paths[1:]} == {}


def nodes(*packages):
    for package in packages:
        for path in sorted((ROOT / package).rglob("*.py")):
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                yield f"{path.relative_to(ROOT).as_posix()}:{getattr(node, 'lineno', 0)}", node


def test_no_plant_reads_the_controllers_keys():
    reading = [
        place
        for place, node in nodes("cosim/plants", "cosim/loop", "cosim/inputs")
        if isinstance(node, ast.Attribute) and node.attr == "controller"
    ]
    # The context hands them to the controller.
    assert [place.split(":")[0] for place in reading] == ["cosim/loop/plant.py"]


def test_only_the_table_of_kinds_tests_their_names():
    from cosim import kinds

    names = {*kinds.CONTROLLERS, *kinds.EMULATORS}
    tests = [
        place
        for place, node in nodes("controllers", "cosim", "emulators", "fmus")
        if isinstance(node, ast.Compare)
        and re.search(r"kind|controller|emulator", ast.unparse(node))
        if names & {leaf.value for leaf in ast.walk(node) if isinstance(leaf, ast.Constant)}
    ]
    assert not tests
