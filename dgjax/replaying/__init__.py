"""Plans that were made on representative days, run over every period of the profile."""
