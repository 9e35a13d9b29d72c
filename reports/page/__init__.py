"""The report: one HTML page that needs nothing else, and its figures as files."""

from reports.page.content import Run
from reports.page.html import render_report

__all__ = ["Run", "render_report"]
