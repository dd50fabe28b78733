"""Writes the height field of assets/slip/waves.xml, and prints the numbers that place it."""

from pathlib import Path

import numpy as np

POINTS = 225  # along each side: one every 1/16 m

x, y = np.meshgrid(*[np.linspace(-3, 11, POINTS)] * 2)
z = 0.5 * x + 0.3 * np.cos(4 * x - np.pi) * np.cos(4 * y - np.pi)
# MuJoCo's own format: the counts of rows and columns, then the heights, which it scales to [0, 1].
path = Path(__file__).parent.parent / "assets/slip/waves.bin"
path.write_bytes(np.array(z.shape, "<i4").tobytes() + z.astype("<f4").tobytes())
print(f"lowest {z.min():.5f}, range {np.ptp(z):.5f}")
