"""What a command must not wait for."""

import subprocess
import sys

from slotstream.allocation.registry import load_method
from slotstream.allocation.traits import METHODS


def imported_by(code):
    command = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)"]
    return set(subprocess.check_output(command, text=True).split())


def test_every_cached_kernel_runs_without_the_compiler():
    for method in METHODS:
        load_method(method, for_any_day=True)
    run = "import runpy; runpy.run_module('slotstream.allocation.precompile', run_name='__main__')"
    modules = imported_by(run)
    assert "numba.core.caching" in modules
    assert "numba.np.arraymath" not in modules


def test_an_embedded_replay_does_not_import_what_it_may_never_need():
    modules = imported_by(
        "import slotstream_services.cli.replaying, slotstream.allocation.optimiser.driver"
    )
    assert "sqlalchemy" in modules
    assert not modules & {"kafka", "pandas", "pyscipopt", "scipy.sparse", "shapely"}
