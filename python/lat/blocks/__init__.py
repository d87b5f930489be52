"""GNU Radio shells around the core, one block per file of that name."""
