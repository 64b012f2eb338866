"""The kernels' cache."""

import shutil
import subprocess
import sys

from slotstream.allocation import compiled

HELPER = "from compiled import inlined\n@inlined\ndef rate():\n    return {}\n"
KERNEL = """
from compiled import kernel
from helper import rate
@kernel
def slots(hours):
    return hours * rate()
"""
USE = "from user import slots; print(slots(2), len(slots.stats.cache_hits))"


def test_a_kernel_is_compiled_again_when_only_its_helper_has_changed(tmp_path):
    def slots_and_cache_hits():
        return subprocess.check_output([sys.executable, "-B", "-c", USE], cwd=tmp_path, text=True)

    shutil.copy(compiled.__file__, tmp_path)
    (tmp_path / "user.py").write_text(KERNEL)
    (tmp_path / "helper.py").write_text(HELPER.format(30))
    assert [slots_and_cache_hits() for _ in range(2)] == ["60 0\n", "60 1\n"]
    (tmp_path / "helper.py").write_text(HELPER.format(40))
    assert slots_and_cache_hits() == "80 0\n"
