"""What the report shows for each estimator, in order."""

from reports.page.sections import indicators, structural

SECTIONS = indicators.SECTIONS | structural.SECTIONS
