"""`python -m benchmarks [NAME ...]` runs each benchmark in a process of its own."""

import subprocess
import sys
from pathlib import Path

names = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"No benchmark is called {', '.join(unknown)}. Choose from: {', '.join(names)}.")
failed = False
for name in sys.argv[1:] or names:
    print(f"\n== {name}", flush=True)
    failed |= subprocess.run([sys.executable, "-m", f"benchmarks.bench_{name}"], check=False).returncode != 0
sys.exit(failed)
