"""The report: one HTML page that needs nothing else, and its figures as files."""

from reports.page.content import Inventory, Run
from reports.page.html import render_report

__all__ = ["Inventory", "Run", "render_report"]
