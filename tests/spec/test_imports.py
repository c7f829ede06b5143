import subprocess
import sys


def test_the_built_in_registry_loads_without_the_parser():
    """`bssdsl inspect` needs the registry's readers, and no spec."""
    script = "import sys, bssdsl.spec.builtin; sys.exit('lark' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
