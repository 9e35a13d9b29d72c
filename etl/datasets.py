"""The datasets that can be loaded."""

from etl.fields import Dataset, Field

FIRM = Field("firm_id", "text", "Firm identifier, as text", role="identifier")
SPREAD = Field(
    "spread",
    "real",
    "Credit spread, decimal per year",
    unit="decimal",
    low=-0.1,
    high=10,
    typical=(1e-4, 0.15),
)
EDF = Field("edf", "real", "One-year default probability, decimal", unit="decimal", low=0, high=1, typical=(1e-5, 0.2))
RATING = Field("rating", "text", "Credit rating on the S&P scale; null if not rated", role="rating")
INDUSTRY = Field("industry", "text", "Industry, in any one classification")
SALES = Field("sales", "real", "Sales in the quarter, in any one currency unit")

FIRM_QUARTERS = Dataset(
    name="firm_quarters",
    comment="Leverage, credit spread and default probability by firm and calendar quarter",
    key=("firm_id", "date"),
    columns=(
        FIRM,
        Field("date", "date", "Last day of the calendar quarter", period="quarter"),
        Field("leverage", "real", "Long-term debt over market equity", unit="decimal", low=0, typical=(0, 15)),
        SPREAD,
        EDF,
        RATING,
        INDUSTRY,
        SALES,
    ),
)

DATASETS = (FIRM_QUARTERS,)
