"""What the report shows of cycle-risk."""

from models.declarations.sections import PERCENT, Chart, Finding, Listing, Percent, Section


def _by_state(name: str, title: str, series: dict[str, str], unit: str, scale: float) -> Chart:
    return Chart(
        name, title, "cycle_risk", "initial_state", series, unit, kind="bars", scale=scale, x_label="State at issue"
    )


SECTION = Section(
    "Defaults cluster in recessions, when losses hurt investors most. In the model economy of Chen (2010), this "
    "makes firms borrow less and pay wider spreads than their default rates alone would suggest.",
    (
        _by_state(
            "leverage",
            "Optimal leverage and debt recovery",
            {"leverage": "Leverage", "debt_recovery": "Recovery of par"},
            PERCENT,
            100,
        ),
        _by_state("spread", "Ten-year spread", {"spread": "Spread"}, "Basis points a year", 1e4),
    ),
    details=(
        Chart(
            "history",
            "Leverage in one history",
            "cycle_risk_history",
            "month",
            {"mean_leverage": "Mean of firms"},
            "Debt, percent of firm value",
            scale=100,
            x_label="Month of the simulation",
            shade="recession",
        ),
        Chart(
            "waves",
            "Defaults in that history",
            "cycle_risk_history",
            "month",
            {"default_rate": "Defaults"},
            "Percent of firms a month",
            scale=100,
            x_label="Month of the simulation",
            shade="recession",
        ),
        Listing(
            "The states, per year",
            "cycle_risk_states",
            {
                "state": "State",
                "probability": Percent("Share of time"),
                "growth": Percent("Growth"),
                "volatility": Percent("Volatility"),
                "recovery_share": Percent("Creditors' share"),
            },
        ),
    ),
    findings=tuple(
        Finding(text, "cycle_risk_summary", {"measure": measure})
        for measure, text in (
            ("leverage", "On average over the states, a firm borrows {mean:.0%} of its value."),
            ("spread", "It pays a spread of {mean:.2%} a year."),
            ("default_probability", "Its chance of default within ten years is {mean:.1%}."),
        )
    ),
    is_model=True,
)
