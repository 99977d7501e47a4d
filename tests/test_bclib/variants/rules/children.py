"""Running a script in a fresh Python, for what depends on the process's environment."""

import os
import subprocess
import sys
from pathlib import Path


def output_of(script, **environment):
    """What a script prints. It can import the modules beside this one."""
    script = f"import sys\nsys.path.append({str(Path(__file__).parent)!r})\n{script}"
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
