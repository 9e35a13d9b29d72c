import importlib
import os
import platform
import sys

NAMES = (
    "bankruptcy_cost",
    "steady_cost",
    "default_risk",
    "distance_to_default",
    "loading",
    "filings",
    "panel_regression",
    "forecasts",
    "inference",
    "default_costs",
    "selection_bias",
    "cycle_risk",
    "asset_volatility",
    "misallocation",
    "refresh",
    "nightly",
    "starting",
)

print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"Unknown benchmark {name}. Choose from: {', '.join(NAMES)}.")
    print(f"\n{name}", flush=True)
    importlib.import_module(f"benchmarks.{name}").main()
