"""Run one group: python -m benchmarks.group NAME"""

import importlib
import sys

if __name__ == "__main__":
    importlib.import_module(f"benchmarks.{sys.argv[1]}").main()
