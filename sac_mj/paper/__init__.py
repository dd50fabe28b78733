"""The paper's systems and results, reproduced."""
