"""Traffic that is known only by interval. The solver draws the customers from it.

intervals    the counts as arrays, whether from a sheet or from `prometheus/`
sheet        the rows of a table as those
counted      the period that the user chose, as a message with what the user stated
"""
