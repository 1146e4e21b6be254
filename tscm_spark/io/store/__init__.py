"""Results and prepared graphs on disk, published whole or not at all."""
