"""Results, statistics, ranks and the suite's scores."""
