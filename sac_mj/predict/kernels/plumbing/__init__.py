"""What lets Numba call MuJoCo and share memory with Python. There is no control theory here."""
