"""What the report shows of default-losses."""

from models.declarations.sections import COEFFICIENT, PERCENT, Chart, Finding, Listing, Section

SECTION = Section(
    "Creditors recover least when defaults are most common. The model of Chen (2010) is fitted to default and "
    "recovery rates, by default the paper's, to find the share of a firm's value that creditors get in each state "
    "of the economy. By default, how that share varies across states is borrowed from the paper.",
    (
        Chart(
            "share",
            "Creditors' share of unlevered value",
            "default_losses_states",
            "state",
            {"recovery_share": "α"},
            PERCENT,
            kind="bars",
            scale=100,
            x_label="State of the economy",
        ),
        Listing(
            "Data and the model",
            "default_losses_moments",
            {"moment": "Moment", "role": "Role", "target": "Data", "model": "Model"},
            labels={"default_probability": "ten-year default rate", "target": "fitted", "check": "not fitted"},
        ),
    ),
    details=(
        Listing("Estimates", "default_losses", {"parameter": "Parameter", **COEFFICIENT}, mixed_units=True),
        Listing(
            "How sure the moments are",
            "default_losses_moments",
            {"moment": "Moment", "std_error": "Data's error", "band_low": "Model's band from", "band_high": "To"},
        ),
    ),
    findings=(
        Finding(
            "Creditors recover {model:.0%} of par on average in the model, against {target:.0%} in the data.",
            "default_losses_moments",
            {"moment": "recovery_mean"},
        ),
    ),
    is_model=True,
)
