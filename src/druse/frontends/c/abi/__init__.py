"""How each machine passes the values of C. `signatures` is the way in."""
