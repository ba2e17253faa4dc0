"""`+experiment=paper` beside the first release's, on one core each. It takes as long as the slower.

Overrides may follow, as in `python -m benchmarks.bench_paper data=car-a,sms-c`.
"""

import json
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import ROOT, show
from benchmarks.release import RELEASE, processor_seconds, released, start

with released() as old, tempfile.TemporaryDirectory() as folder:

    def paper(checkout, name):
        arguments = "train.py", "+experiment=paper", "logger=none", f"hydra.sweep.dir={folder}/{name}", *sys.argv[1:]
        return start(checkout, *arguments, OMP_NUM_THREADS="1", CONTEXTLOGIT_CACHE=f"{folder}/{name}-sets")

    running = paper(ROOT, "now"), paper(old, "before")
    now, before = map(processor_seconds, running)
    results = [json.loads(path.read_text()) for path in Path(folder, "now").rglob("result.json")]

show(f"{now / 60:.1f} minutes against {before / 60:.1f}", now / before, f"times {RELEASE}'s", at_most=0.33)
parts = [result[part] for result in results for part in ("fit", "baseline", "holdout") if result[part]]
show(f"fits in {len(results)} jobs", sum(not part["converged"] for part in parts), "unconverged", at_most=0)
