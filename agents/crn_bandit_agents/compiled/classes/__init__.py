"""`jit`: an ordinary class, played in the compiled engine."""
