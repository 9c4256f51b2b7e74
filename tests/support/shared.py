"""Real instrument files and their cases, read in place from `../shared/data`."""

import importlib.util
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SAMPLES = ROOT / "notebooks" / "samples"
DATA = ROOT.parent / "shared" / "data"
ABSENT = "../shared is absent, so its real files and cases are not tried"


def shared_path(*names):
    if not DATA.is_dir():
        pytest.skip(ABSENT)
    return DATA.joinpath(*names)


def cases(folder):
    """Parameters for a test: every case under a folder of the shared data."""
    if not DATA.is_dir():
        return [pytest.param(None, marks=pytest.mark.skip(reason=ABSENT))]
    found = sorted((DATA / folder).rglob("*.case.json"))
    return [pytest.param(path, id=str(path.relative_to(DATA))) for path in found]


def case_problems(path):
    return list(_checker().run(path))


@cache
def _checker():
    spec = importlib.util.spec_from_file_location("cases", DATA.parent / "tools" / "check_cases.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
