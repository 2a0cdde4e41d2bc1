"""Which code an agent is: finding it, loading it, telling its versions apart, guarding it."""
