"""Loading a user's code, and digesting all that it reaches."""
