"""python -m benchmarks.papers [PART ...]"""

import sys
from importlib import import_module

PARTS = ["four_branch", "known_process", "coverage", "perrin", "auffray", "industrial"]

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        if part not in PARTS:
            raise SystemExit(f"There is no part {part}. Use any of: {', '.join(PARTS)}.")
        import_module(f"benchmarks.papers.{part}").main()
