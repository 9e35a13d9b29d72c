"""Kim's (2012) growth model, in which default risk moves capital from risky firms to safe ones. Rates are per quarter.

`parameters` loads no numerical code, so that estimators can declare their settings from it.
"""
