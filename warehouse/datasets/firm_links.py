"""Firms' other identifiers. A ticker that the SEC now lists for one filer no longer names another."""

from warehouse.datasets.rules import Replay, Rules

RULES = Rules(
    retired_when_beside="""SEMI JOIN (SELECT id_type, identifier, link_start FROM stage WHERE id_type = 'ticker')
    USING (id_type, identifier, link_start) SEMI JOIN (SELECT true AS from_sec) USING (from_sec)""",
    replay=Replay(),
)
