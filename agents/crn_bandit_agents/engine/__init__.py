"""Playing an experiment's runs, in the compiled loop or through Python."""
