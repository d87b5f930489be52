"""The paper's closed forms, the exact model, and threshold design. Pure NumPy and SciPy."""
