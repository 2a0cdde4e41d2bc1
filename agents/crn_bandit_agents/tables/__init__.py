"""`compare`, and the table that it returns."""
