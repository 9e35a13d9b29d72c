"""Settings of cycle-facts."""

from pydantic import Field

from estimators.samples.macro_settings import OUTPUT, SPREAD, SampleSettings, Yields

# Each variable's usual series, best first. The first that covers the sample is used. A name with + is a sum.
CANDIDATES = {
    "output": OUTPUT,
    "hours": ("AWHI", "HOANBS", "HOABS"),
    "consumption": ("PCNDGC96+PCESVC96", "PCNDx+PCESVx", "PCECC96"),
    "investment": ("FPIC1", "FPIx", "GPDIC1"),
}


class CycleSettings(SampleSettings):
    smoothing: float = Field(1600, gt=0)
    """The Hodrick-Prescott parameter."""
    output: str | None = None
    """The macro series of real output. By default GDPC1."""
    hours: str | None = None
    """Of hours. By default AWHI, HOANBS or HOABS."""
    consumption: str | None = None
    """Of real consumption; join series with + to add them. By default nondurables and services."""
    investment: str | None = None
    """Of real investment, at an annual rate. By default private fixed investment."""
    population: str | None = None
    """Divide each quantity by this series, such as CNP16OV. The paper's output is per head; totals match it."""
    spread: Yields = SPREAD
    """The two yields whose difference is the credit spread."""
    depreciation: float = Field(0.0165, gt=0, lt=1)
    """Of the perpetual-inventory capital stock, per quarter."""
    capital_share: float = Field(0.33, gt=0, lt=1)
    """In the Solow residual."""

    def candidates(self, variable: str) -> tuple[str, ...]:
        return (chosen,) if (chosen := getattr(self, variable)) else CANDIDATES[variable]
