"""The four steps and their results: thin, frozen objects."""
