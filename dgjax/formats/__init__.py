"""Other people's files: each format's reader, beside its writer."""
