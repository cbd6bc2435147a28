"""run.py [WORD…]: runs the tests with such a word in their names, each in a network namespace of its own."""

import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from isolation import ISOLATED

HERE = Path(__file__).resolve().parent
# They spend most of their time waiting.
AT_ONCE = 4
SLOWEST = "4000_by_4000"


def passes(test: str) -> bool:
    began = time.monotonic()
    command: list[str | Path] = [ISOLATED, sys.executable, "-m", "unittest", test]
    done = subprocess.run(command, cwd=HERE, capture_output=True, text=True, check=False)
    verdict = "ok" if done.returncode == 0 else f"FAILED\n{done.stdout}{done.stderr}"
    print(f"{test} ({time.monotonic() - began:.0f} s): {verdict}", flush=True)
    return done.returncode == 0


def main() -> None:
    tests = [
        f"{file.stem}.Tests.{name}"
        for file in sorted(HERE.glob("test_*.py"))
        for name in re.findall(r"def (test_\w+)", file.read_text())
    ]
    chosen = [test for test in tests if any(word in test for word in sys.argv[1:] or [""])]
    chosen.sort(key=lambda test: SLOWEST not in test)
    with ThreadPoolExecutor(AT_ONCE) as pool:
        outcomes = list(pool.map(passes, chosen))
    sys.exit(0 if outcomes and all(outcomes) else 1)


if __name__ == "__main__":
    main()
