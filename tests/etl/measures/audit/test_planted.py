"""The audit finds what is planted in a simulated panel, and leaves a clean one alone."""

from datetime import timedelta

import polars as pl
import pytest

from tests.etl.measures.audit.planting import Panel

SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2))]


def missed(panel, warnings):
    """A fault must be found at its own date. A break may take until each firm's next fiscal quarter to show."""

    def is_found(kind, firm, day):
        rows = warnings.filter(pl.col("firm_id").eq_missing(firm), kind=kind)
        return rows["date"].is_between(day, day + timedelta(0 if firm else 62)).any()

    return [planted for planted in panel.planted if not is_found(*planted)]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_clean_panel_with_a_crash_mergers_and_splits_gets_hardly_a_warning(empty, seed):
    panel = Panel(seed)
    warnings = panel.load(empty)
    assert min(panel.events.values()) >= 3
    assert warnings.filter(pl.col("firm_id").is_null() | pl.col("left_out")).rows() == []
    warned = empty.sql(
        """SELECT avg(EXISTS (FROM data_warnings w WHERE w.firm_id = m.firm_id
            AND m.date >= w.date AND m.date <= last_day(coalesce(w.last_date, m.date)))::INTEGER) FROM firm_months m"""
    )
    assert warned.item() < 0.001


@pytest.mark.parametrize("seed", SEEDS)
def test_planted_faults_are_found(empty, seed):
    panel = Panel(10 + seed)
    for _ in range(8):
        panel.plant_faults()
    faulty = {firm for _, firm, _ in panel.planted}
    warnings = panel.load(empty)
    assert len(missed(panel, warnings)) <= 0.05 * len(panel.planted), missed(panel, warnings)
    assert set(warnings.filter("left_out")["firm_id"]) <= faulty
    assert warnings["firm_id"].null_count() == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_planted_breaks_are_found_and_no_others(empty, seed):
    panel = Panel(20 + seed)
    panel.plant_breaks()
    breaks = panel.load(empty).filter(pl.col("firm_id").is_null())
    assert missed(panel, breaks) == []
    assert breaks.height == len(panel.planted)
    assert breaks["size"].is_between(0.15, 1).all()
