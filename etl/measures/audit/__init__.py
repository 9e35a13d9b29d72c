"""The audit of the panel: values that cannot be right, values that are odd, and breaks over time.

It has two halves, since a wrong value must be kept from the measures, and a break shows only in them. The step
value-audit (values.py) runs before the measures. Whatever reads the loaded data then gets them without the values that
it left out (../leaving_out.py). The step data-audit (panel.py) runs after the measures, and lists all in data_warnings.
"""
