"""Reading the files that users bring: scenarios and recordings. Reading never runs code."""
