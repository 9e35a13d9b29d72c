"""A journal's table: specifications as columns, with their errors in parentheses.

maketables is not used, since it leaves users' text unescaped in LaTeX, writes no Excel, and needs IPython.
"""
