"""The doctor and its remedies, GRC's folders, and the examples."""
