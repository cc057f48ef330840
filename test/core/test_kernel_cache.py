"""The cache of compiled code, each run in a process of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from builders import ROOT

CONSTANTS = """
from typing import NamedTuple
from ptsp_planner.core.jit import kernel
from ptsp_planner.core.schema import Schema

GAIN = 2.0

class Settings(Schema):
    speed: float = 1.0

class Pair(NamedTuple):
    first: float
    second: float

@kernel
def doubled(x):
    return GAIN * x
"""
CALLER = """
from ptsp_planner.core.jit import kernel
{statement}

@kernel
def total(pair):
    return {module}doubled(pair.first) + {module}GAIN
"""
RUN = """
from toy.caller import total
from toy.constants import Pair
result = total(Pair(first=1.0, second=10.0))
print(result, "loaded" if total.dispatcher.stats.cache_hits else "compiled")
"""
IMPORTS = {
    "from toy.constants import GAIN, doubled": "",
    "from toy import constants": "constants.",
    "from . import constants as other": "other.",
    "import toy.constants": "toy.constants.",
}


def python(folder, code):
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(folder / "cache"),
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    return done.stdout.strip()


def toy_package(folder, statement="from toy import constants"):
    (package := folder / "toy").mkdir()
    (package / "__init__.py").touch()
    (package / "constants.py").write_text(CONSTANTS)
    caller = CALLER.format(statement=statement, module=IMPORTS[statement])
    (package / "caller.py").write_text(caller)
    assert python(folder, RUN) == "4.0 compiled"
    return package


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize("statement", IMPORTS)
def test_a_changed_callee_is_compiled_again_however_it_was_imported(tmp_path, statement):
    edit(toy_package(tmp_path, statement) / "constants.py", "GAIN * x", "GAIN * x + 1")
    assert python(tmp_path, RUN) == "5.0 compiled"


def test_only_edits_that_change_the_machine_code_recompile(tmp_path):
    constants = toy_package(tmp_path) / "constants.py"
    edit(constants, "speed: float = 1.0", "speed: float = 2.0\n    mass: float = 3.0")
    assert python(tmp_path, RUN) == "4.0 loaded"
    edit(constants, "GAIN = 2.0", "GAIN = 3.0")
    assert python(tmp_path, RUN) == "6.0 compiled"
    edit(constants, "first: float\n    second: float", "second: float\n    first: float")
    assert python(tmp_path, RUN) == "6.0 compiled"


def zero_a_block(content):
    middle = len(content) // 2
    return content[: middle - 100] + bytes(200) + content[middle + 100 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_damaged_files_are_rebuilt(tmp_path, suffix):
    toy_package(tmp_path)
    for damage in (lambda _: b"", lambda content: content[:-50], zero_a_block):
        for path in tmp_path.glob(f"cache/**/*.{suffix}"):
            path.write_bytes(damage(path.read_bytes()))
        assert python(tmp_path, RUN) == "4.0 compiled"
    assert python(tmp_path, RUN) == "4.0 loaded"


def test_a_function_is_cached_both_as_a_kernel_and_as_a_callback(tmp_path):
    code = """
from ptsp_planner import preset
from ptsp_planner.core.jit import on_first_compilation
from ptsp_planner.vehicles.compiled import CompiledVehicle
calls = []
with on_first_compilation(lambda: calls.append(True)):
    models = [CompiledVehicle(preset(name)) for name in ("mecanum", "amr")]
print(calls == [True], [model.steer.cache_hits for model in models])
"""
    assert [python(tmp_path, code) for _ in range(2)] == ["True [0, 0]", "False [1, 1]"]


DIGESTS = """
import importlib, os, sys
import ptsp_planner
from ptsp_planner.core.kernel_linking import Kernel
from ptsp_planner.core.kernel_digest import kernel_digest
from ptsp_planner.vehicles import car, diff_drive, omni

assert ptsp_planner.__file__.startswith(os.getcwd())
for package in ("planning.api", "dubins", "ship", "symbolic"):
    importlib.import_module(f"ptsp_planner.{package}")
functions = [car._rates, car._steer, car._place, diff_drive._rates, omni._rates, omni._steer]
for name, module in sorted(sys.modules.items()):
    if name.startswith("ptsp_planner."):
        functions += [x.py_func for x in vars(module).values() if isinstance(x, Kernel)]
print(*map(kernel_digest, functions))
"""


def test_editing_every_schema_recompiles_no_kernel(tmp_path):
    package = tmp_path / "ptsp_planner"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "ptsp_planner", package, ignore=ignored)
    before = python(tmp_path, DIGESTS).split()
    edit(package / "core/schema.py", "frozen=True,", "frozen=True, title='edited',")
    for name in ("vehicles/car", "vehicles/vehicle", "mission/mission"):
        edit(package / f"{name}.py", "    Attributes:", "    Edited.\n\n    Attributes:")
    edit(
        package / "vehicles/car.py",
        "    length: Positive",
        "    paint: str = ''\n    length: Positive",
    )
    assert len(before) > 200
    assert python(tmp_path, DIGESTS).split() == before


def test_a_kernel_may_make_arrays_whichever_kernel_calls_it_first(tmp_path):
    (tmp_path / "sums.py").write_text("""
import numpy as np
from ptsp_planner.core.jit import kernel, no_alloc_kernel

@kernel
def inner(count):
    return np.full(count, 2.0)[0]

@no_alloc_kernel
def outer(count):
    return inner(count) + 1
""")
    assert python(tmp_path, "import sums; print(sums.outer(3), sums.inner(3))") == "3.0 2.0"
