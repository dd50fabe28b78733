"""Reading targets and motions from CSV and `.npz` files."""
