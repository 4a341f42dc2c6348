"""Plans: their genes, their decisions and their evaluation."""
