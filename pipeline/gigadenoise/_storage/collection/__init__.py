"""Sets of images: finding them, naming their results, and the table of what became of each."""
