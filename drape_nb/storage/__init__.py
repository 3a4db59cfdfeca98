"""From a record to a file, and back."""
